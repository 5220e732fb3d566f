"""Reads the manual's pages, so that tests use the very files and commands that a reader sees."""

import json
import re
from dataclasses import dataclass

from programs import ROOT

DOCS = ROOT / "docs"
FENCE = re.compile(r"^```(\w*)\n(.*?)^```\n", re.M | re.S)
PROMPT = re.compile(r"^(?:(\w+)#|\$) (.*)\n", re.M)
NUMBER = r"(?<![\w.:/])\d[\d,]*(?:\.\d+)?(?![\w:/]|\.\d)"


@dataclass
class File:
    name: str
    text: str


@dataclass
class Command:
    machine: str
    line: str
    output: str

    def missing_from(self, printed):
        """The lines of the page that the program did not print. Counts and times may differ,
        but one of ten or more may not be zero. Three dots stand for anything, and a line may
        go on."""
        def pattern(part):
            if re.fullmatch(NUMBER, part):
                return r"(?=[\d,.]*[1-9])" * (float(part.replace(",", "")) >= 10) + NUMBER
            return ".*" if part == "..." else re.escape(part)

        def is_printed(shown):
            parts = re.split(rf"({NUMBER}|\.\.\.)", " ".join(shown.split()))
            return any(re.match("".join(map(pattern, parts)) + "( |$)", " ".join(line.split()))
                       for line in printed.splitlines())

        return [line for line in self.output.splitlines() if line and not is_printed(line)]


def steps(page):
    """The files and commands of a guide, in order.

    A console block holds commands, each after a prompt that may name a machine. Any other block
    is a file if the paragraph before it names some. JSON with no outer braces changes those keys
    in the file."""
    text, files = page.read_text(), {}
    for block in FENCE.finditer(text):
        language, body = block.groups()
        paragraph = text[:block.start()].rstrip().rpartition("\n\n")[2]
        names = re.findall(r"`([\w-]+\.(?:json|conf))`", paragraph)
        if language == "console":
            before, *parts = PROMPT.split(body)
            assert not before, f"{page.name}: a console block begins with no prompt"
            for machine, line, output in zip(parts[::3], parts[1::3], parts[2::3]):
                yield Command(machine or "here", line, output)
        elif language in ("json", "frr"):
            assert names, f"{page.name}: no file is named before {body}"
            for name in names:
                files[name] = (json.dumps(json.loads(files[name]) | json.loads(f"{{{body}}}"))
                               if body.startswith('"') else body)
                yield File(name, files[name])


def cables(page):
    """The table under 'The network', which may be another guide's. Each end of a cable is a
    machine, an interface and its addresses."""
    text = page.read_text()
    if borrowed := re.search(r"\(([\w-]+\.md)#the-network\)", text):
        return cables(page.parent / borrowed[1])
    end = r"`(\w+)` (eth\d), ([^|]+) "
    return [[(*row[at:at + 2], row[at + 2].split(", ")) for at in (0, 3)]
            for row in re.findall(rf"^\| {end}\| {end}\|$", text, re.M)]


def prose(page):
    return FENCE.sub("", page.read_text())


def anchors(page):
    """As GitHub makes them from the headings."""
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
            for heading in re.findall(r"^#+ (.*)", prose(page), re.M)}
