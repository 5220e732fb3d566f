"""The manual pages and the completion, which the build makes from the programs' help."""

import json
import os
import re
import subprocess

import pytest

from programs import OPTIMISED, ROOT, run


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
