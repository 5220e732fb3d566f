"""What the built programs say of themselves, for the manual pages and the completion."""

import os
import re
import subprocess
from dataclasses import dataclass
from pathlib import Path


@dataclass
class Command:
    """A row of the CLI's table."""
    noun: str
    verb: str | None
    summary: str
    is_helper: bool  # a program of its own, with its own help

    @property
    def words(self) -> list[str]:
        return [self.noun, self.verb] if self.verb else [self.noun]


class Programs:
    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()

    def ask(self, program: str, *arguments: str) -> str:
        return subprocess.run([str(self.folder / program), *arguments], text=True, check=True,
                              stdout=subprocess.PIPE, env=os.environ | {"COLUMNS": "200"}).stdout

    def help(self, *words: str) -> str:
        return self.ask("ramify", *words, "--help")

    def commands(self) -> list[Command]:
        table = self.help().partition("Commands:\n")[2].partition("\n\n")[0]
        rows = re.findall(r"^  (\S+)(?: ([a-z]+)(?= ))?.*?  +(.*)$", table, re.MULTILINE)
        return [Command(noun, verb or None, summary,
                        not verb and (self.folder / f"ramify-{noun}").exists())
                for noun, verb, summary in rows]

    def helper_verbs(self, noun: str) -> list[str]:
        usage = self.help(noun).partition("\n\n")[0]
        if listed := re.search(r"\{([a-z,]+)\} \.\.\.", usage):
            return listed[1].split(",")
        return re.findall(rf"ramify {noun} ([a-z]+)", usage)
