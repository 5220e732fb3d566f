"""Write bash's completion from the programs' help: completion.py BUILD_FOLDER OUTPUT OPENRPC..."""

import json
import re
import sys
from pathlib import Path

from help_text import Programs

SCRIPT = r"""# bash completion for ramify and ramifyd. Generated from their help.

# The words that may follow a command, and the values that an option or key takes.
_ramify_words() {
    case $1 in
@CASES@
    *) return 1 ;;
    esac
}

_ramify() {
    local current=$2 command=${1##*/} word words previous=

    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $word != -* && $previous != --socket && $previous != --name ]] &&
            _ramify_words "$command $word" >/dev/null; then
            command+=" $word"
        fi
        previous=$word
    done
    words=$(_ramify_words "$command $3" || _ramify_words "$command")
    [[ $current == -* ]] || words=${words%%--*}
    mapfile -t COMPREPLY < <(compgen -W "$words" -- "$current")
}

# Where no word fits, bash offers file names.
complete -o default -F _ramify ramify ramifyd
"""


def options_in(text: str) -> list[str]:
    own = re.split(r"\nExamples?:", text)[0]
    return sorted({"--help", *re.findall(r"(?<![\w-])--[a-z][a-z-]*", own)})


def add(table: dict[str, list[str]], command: str, words: list[str], text: str) -> None:
    table[command] = [*dict.fromkeys(words), *options_in(text)]
    for option, value in re.findall(r"(--[a-z-]+) (\{[a-z,]+\}|\[?[A-Z]+)", text):
        table[f"{command} {option}"] = re.findall("[a-z]+", value)


def add_helper(table: dict[str, list[str]], programs: Programs, noun: str) -> None:
    verbs = programs.helper_verbs(noun)
    add(table, f"ramify {noun}", [*verbs, *words_after(table, f"ramify {noun}")],
        programs.help(noun))
    for verb in verbs:
        text = programs.help(noun, verb)
        usage = re.search(rf"ramify {noun} {verb} .*", text)
        choices = re.findall(r"[\w-]+", "".join(re.findall(r"one of: (.*)", text)))
        if usage and f"{verb} PROTOCOL" in usage[0]:
            choices = json.loads(programs.ask("ramifyd", "--schema"))["$defs"]["protocol"]["enum"]
        add(table, f"ramify {noun} {verb}", choices,
            usage[0] if usage and text == programs.help(noun) else text)


def words_after(table: dict[str, list[str]], command: str) -> list[str]:
    return [word for word in table.get(command, []) if not word.startswith("-")]


def keys_in(text: str, name: list[str]) -> list[str]:
    """Those in the usage, in a list of KEYs, and in the terms of a table; or else in an example."""
    usage, _, *details = text.partition("\nExample")[0].splitlines()
    terms = [line.strip().partition("  ")[0] for line in details if line.startswith(" ")]
    listed = re.split(r"[,;]| or | and ", "".join(re.findall(r"KEY is ([^.:]*)\.", text)))
    keys = re.findall(r"(?<![^ \[])[a-z_]+", " ".join([*usage.split()[2 + len(name):], *terms]))
    keys += [word.strip() for word in listed if len(word.split()) == 1]
    examples = re.findall(rf"ramify {' '.join(name)} (.*)", text.partition("\nExample")[2])
    return keys or [key for example in examples for key in example.split()[::2] if key.isalpha()]


def main(folder: str, output: str, *descriptions: str) -> None:
    programs = Programs(Path(folder))
    methods = [method["name"] for path in descriptions
               for method in json.loads(Path(path).read_text())["methods"]]
    common = "\n--json --socket PATH"
    table: dict[str, list[str]] = {}
    add(table, "ramifyd", [], programs.ask("ramifyd", "--help"))
    add(table, "ramify", [command.noun for command in programs.commands()],
        programs.help().partition("\nOptions:")[2])
    for command in programs.commands():
        noun = f"ramify {command.noun}"
        if command.is_helper:
            add_helper(table, programs, command.noun)
            continue
        if command.verb:
            add(table, noun, [*words_after(table, noun), command.verb], common)
        text = programs.help(*command.words)
        add(table, " ".join(["ramify", *command.words]), keys_in(text, command.words),
            f"{common}\n{text}")
    add(table, "ramify call", methods, common)
    cases = "\n".join(f"    '{command}') echo '{' '.join(words)}' ;;"
                      for command, words in table.items())
    Path(output).write_text(SCRIPT.replace("@CASES@", cases))


if __name__ == "__main__":
    main(*sys.argv[1:])
