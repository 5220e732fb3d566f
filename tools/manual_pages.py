"""Write the manual pages from the programs' help and the schema: manual_pages.py BUILD_FOLDER."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from help_text import Programs

PAGES = {"ramify": 1, "ramify-replay": 1, "ramify-sim": 1, "ramify-lab": 1, "ramify-bench": 1,
         "ramify.json": 5, "ramifyd": 8, "ramify-controller": 8}
FILES = {
    "ramifyd": {"/etc/ramify/router.json": "what ramifyd.service runs on",
                "/run/ramify/ramifyd.sock": "the control socket, for its owner and group"},
    "ramify-controller": {"/etc/ramify/controller.json": "what ramify-controller.service runs on",
                          "/run/ramify/controller.sock": "its control socket"},
}


def escape(text: str) -> str:
    for plain, roff in (("\\", r"\e"), ("-", r"\-"), ("'", r"\(aq"), ("`", r"\(ga")):
        text = text.replace(plain, roff)
    # A long list of choices may be broken after a comma.
    text = re.sub(r",(?=[a-z])", r",\\:", text)
    return r"\&" + re.sub(r"[^\0-~]", lambda found: rf"\[u{ord(found[0]):04X}]", text)


def entry(term: str, meaning: str) -> str:
    return f".TP\n\\fB{escape(term)}\\fR\n{escape(meaning)}"


def usage_of(text: str) -> Iterator[str]:
    usage = " ".join(text.split()[1:])
    for form in re.split(r" (?=ramify\b)", usage):
        yield f".HP\n{escape(form)}"


def body_of(text: str, has_sections: bool) -> Iterator[str]:
    """Help is prose at the margin. An indented line is an example, or a term and its meaning."""
    term_indent, is_example = 0, False
    for line in text.splitlines():
        words, indent = line.strip(), len(line) - len(line.lstrip())
        term, _, meaning = words.partition("  ")
        if not words:
            term_indent, is_example = 0, False
            yield ".PP"
        elif indent == 0 and re.fullmatch(r"[A-Za-z]+( arguments)?:", words):
            is_example = words.startswith("Example")
            yield f".SH {words[:-1].upper()}" if has_sections else escape(words)
        elif indent == 0:
            yield (".PP\n" if term_indent else "") + escape(words)
            term_indent = 0
        elif is_example:
            yield f".RS 4\n.EX\n{escape(words)}\n.EE\n.RE"
        elif term_indent and indent > term_indent + 4:
            yield escape(words)
        else:
            term_indent = indent
            yield entry(term, meaning.strip())


def sections_of(text: str) -> Iterator[str]:
    usage, _, rest = text.partition("\n\n")
    yield ".SH SYNOPSIS"
    yield from usage_of(usage)
    yield ".SH DESCRIPTION"
    yield from body_of(rest, has_sections=True)


def command_of(programs: Programs, words: list[str]) -> Iterator[str]:
    usage, *rest = re.split(r"\n(?! {7})", programs.help(*words), maxsplit=1)
    yield f".SS {escape(' '.join(usage.split()[1:]))}"
    yield from body_of(rest[0].strip(), has_sections=False)


def cli(programs: Programs) -> Iterator[str]:
    yield from sections_of(programs.help())
    yield ".SH THE COMMANDS IN DETAIL"
    for command in programs.commands():
        if not command.is_helper:
            yield from command_of(programs, command.words)


def helper(programs: Programs, noun: str) -> Iterator[str]:
    yield from sections_of(programs.help(noun))
    verbs = [verb for verb in programs.helper_verbs(noun)
             if programs.help(noun, verb) != programs.help(noun)]
    if verbs:
        yield ".SH COMMANDS"
    for verb in verbs:
        yield from command_of(programs, [noun, verb])


def resolved(part: dict[str, Any], schema: dict[str, Any]) -> dict[str, Any]:
    if "$ref" not in part:
        return part
    target = schema
    for step in part["$ref"].split("/")[1:]:
        target = target[step]
    return resolved(target, schema) | {key: part[key] for key in part.keys() - {"$ref"}}


def facts_of(part: dict[str, Any]) -> Iterator[str]:
    if choices := part.get("enum") or ([part["const"]] if "const" in part else []):
        yield " or ".join(map(json.dumps, choices))
    elif isinstance(part.get("type"), str):
        yield part["type"]
    if "minimum" in part and "maximum" in part:
        yield f"{part['minimum']} to {part['maximum']}"
    if "maxItems" in part:
        yield f"up to {part['maxItems']} entries"
    if "default" in part:
        yield f"default {json.dumps(part['default'])}"


def keys_of(part: dict[str, Any], path: str, schema: dict[str, Any]) -> Iterator[str]:
    part = resolved(part, schema)
    for key, inner in part.get("properties", {}).items():
        if not isinstance(inner, dict):
            continue
        inner = resolved(inner, schema)
        facts = [*facts_of(inner), *(["required"] if key in part.get("required", ()) else [])]
        yield entry(f"{path}.{key}".lstrip("."),
                    f"({', '.join(facts) or 'see the schema'}) {inner.get('description', '')}")
        yield from keys_of(inner, f"{path}.{key}", schema)
    if isinstance(part.get("items"), dict):
        yield from keys_of(part["items"], f"{path}[]", schema)
    for form in (*part.get("oneOf", ()), *part.get("anyOf", ()), *part.get("allOf", ())):
        yield from keys_of(form, path, schema)


def configuration(programs: Programs) -> Iterator[str]:
    schema = json.loads(programs.ask("ramifyd", "--schema"))
    yield ".SH DESCRIPTION"
    yield escape("One JSON file. 'ramifyd --config FILE --check' checks it, and 'ramifyd --schema' "
                 "prints its JSON Schema.")
    yield ".SH KEYS"
    yield from dict.fromkeys(keys_of(schema, "", schema))


def write(programs: Programs, name: str, summary: str, body: Iterator[str]) -> None:
    version = programs.ask("ramify", "--version").split()[-1]
    others = ", ".join(f"{page}({section})" for page, section in PAGES.items() if page != name)
    lines = [f'.TH {name.upper()} {PAGES[name]} "" "Ramify {version}"', ".nr HY 0", ".nh", ".ad l",
             ".SH NAME",
             rf"{name} \- {summary}", *body, *([".SH FILES"] if name in FILES else []),
             *(entry(*file) for file in FILES.get(name, {}).items()),
             ".SH SEE ALSO", escape(others), ".PP",
             "The whole manual is in share/doc/ramify, under the installation's prefix."]
    (programs.folder / f"{name}.{PAGES[name]}").write_text("\n".join(lines) + "\n")


def main(folder: str) -> None:
    programs = Programs(Path(folder))
    write(programs, "ramify", "drive the Ramify multicast router", cli(programs))
    write(programs, "ramifyd", "the Ramify multicast router",
          sections_of(programs.ask("ramifyd", "--help")))
    write(programs, "ramify.json", "the configuration of a Ramify router", configuration(programs))
    for command in programs.commands():
        if command.is_helper:
            write(programs, f"ramify-{command.noun}", command.summary,
                  helper(programs, command.noun))


if __name__ == "__main__":
    main(*sys.argv[1:])
