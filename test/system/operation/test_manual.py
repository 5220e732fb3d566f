"""The manual's links and its reference; the manual pages and the completion, which the build makes
from the programs' help."""

import json
import os
import re
import subprocess

import pytest

from pages import DOCS, anchors, prose
from programs import OPTIMISED, ROOT, run

PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
SOURCE_FOLDERS = "bench config control dataplane debian docs lib model test tools".split()


def page(name):
    shown = subprocess.run(["man", "--warnings", "--local-file", OPTIMISED / name], text=True,
                           env=os.environ | {"MANWIDTH": "80", "LC_ALL": "C.UTF-8"},
                           capture_output=True, check=True)
    assert shown.stderr == ""
    return " ".join(shown.stdout.split())


def offered(line):
    script = ('source "$0"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); '
              '_ramify "$1" "${COMP_WORDS[-1]}" "${COMP_WORDS[-2]}"; echo "${COMPREPLY[@]}"')
    return subprocess.check_output(["bash", "-c", script, OPTIMISED / "ramify.bash",
                                    *line.split(" ")], text=True).split()


def links(document):
    for link in re.findall(r"\]\(([^)]+)\)", prose(document)):
        path, _, anchor = link.partition("#")
        yield link, (document.parent / path).resolve() if path else document, anchor


def sources():
    return [path for folder in SOURCE_FOLDERS for path in (ROOT / folder).rglob("*")]


def test_every_link_leads_somewhere():
    assert [(document.name, link) for document in PAGES for link, target, anchor in links(document)
            if not target.exists() or anchor and anchor not in anchors(target)] == []


def test_the_readme_leads_to_every_page():
    assert set(PAGES[1:]) - {target for _, target, _ in links(PAGES[0])} == set()


def test_the_source_files_that_pages_name_exist():
    """A page may leave out the folders above a file."""
    names = "".join(f"{path}\n{path.parent}/\n" for path in sources())
    shape = rf"`((?:{'|'.join(SOURCE_FOLDERS)})/[a-z_./]*|[\w/]+\.(?:c|h|py))`"
    assert [(document.name, name) for document in PAGES
            for name in re.findall(shape, prose(document))
            if f"/{name}\n" not in names and f"/{name}/\n" not in names] == []


def test_the_pages_that_source_files_name_exist():
    assert [(path.name, name) for path in sources() if path.suffix in (".c", ".h", ".py", ".lua")
            for name in re.findall(r"\bdocs/[\w/-]+\.\w+", path.read_text())
            if not (ROOT / name).exists()] == []


def test_the_reference_has_every_key():
    text = prose(DOCS / "reference/configuration.md")
    written = set(re.findall(r"\w+", " ".join(re.findall("`(.+?)`", text))))
    keys = set(re.findall(r"^\\fB\\&\S*?(\w+)\\fR$", (OPTIMISED / "ramify.json.5").read_text(),
                          re.M))
    assert "queue_ms" in keys and keys - written == set()


def test_the_reference_has_every_method_and_drop(daemon):
    methods = [method["name"] for method in daemon.client.call("rpc.discover")["methods"]]
    for name, words in (("socket.md", methods), ("drops.md", daemon.client.call("drop.list"))):
        text = (DOCS / "reference" / name).read_text()
        assert [word for word in words if f"`{word}`" not in text] == []


@pytest.mark.parametrize("name, command", (
    ("ramify.1", "ramify"), ("ramify.1", "ramify flow add"), ("ramifyd.8", "ramifyd"),
    ("ramify-replay.1", "ramify replay"), ("ramify-sim.1", "ramify sim"),
    ("ramify-lab.1", "ramify lab stream"), ("ramify-bench.1", "ramify bench"),
    ("ramify-controller.8", "ramify controller")))
def test_a_page_has_all_that_the_help_says(name, command):
    text = page(name).lower().replace(" ", "")
    said = run(*command.split(), "--help", build=OPTIMISED).stdout.lower()
    assert [word for word in said.split()[1:] if word.rstrip(":") not in text] == []


def test_the_configurations_page_has_every_key_of_the_examples():
    text = page("ramify.json.5")
    keys = {key for path in (ROOT / "config/examples").glob("*.json")
            for key in re.findall(r'"(\w+)":', json.dumps(json.loads(path.read_text())))}
    assert [key for key in keys if not re.search(rf"[ .]{key} ", text)] == []
    assert "ports[].vlan (integer, 1 to 4094" in text


@pytest.mark.parametrize("line, words", (
    ("ramify fl", "flow"), ("ramify --json --socket tree flow ", "list add delete"),
    ("ramify flow add group 232.1.1.1 to uni", "unicast"),
    ("ramify tree join max_d", "max_delay_ms"), ("ramify call flow.d", "flow.delete"),
    ("ramify flow list ", "source group label owner limit cursor"),
    ("ramify flow delete ", "source group label"),
    ("ramify replay --se", "--seconds"), ("ramify replay --in ", ""), ("ramify --socket ", ""),
    ("ramify sim run --pi", "--picture"), ("ramify sim faults sm", "smrp"),
    ("ramify lab up two-l", "two-lans"), ("ramify lab up --driver ", "xdp packet"),
    ("ramify controller l", "list"), ("ramify controller --ch", "--check"),
    ("/usr/sbin/ramifyd --co", "--config")))
def test_completion(line, words):
    assert offered(line) == words.split()
