import json
import os
import signal
from pathlib import Path

import pytest

from live import both_drivers, needs_root
from programs import OPTIMISED, eventually, run
from scenarios import PROTOCOLS

pytestmark = needs_root
NAME = f"test-{os.getpid()}"


@pytest.fixture
def lab():
    def command(*words, status=0):
        return run("ramify", "lab", "--name", NAME, *words, status=status, build=OPTIMISED)
    yield command
    command("down")


def leftovers():
    return [*Path("/run/netns").glob(f"*{NAME}*"), *Path("/run/ramify/lab").glob(NAME)]


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().split()[2] != "Z"
    except OSError:
        return False


@both_drivers
def test_an_example_carries_a_stream(lab, driver):
    lab("up", "proxy", "--driver", driver)
    result = json.loads(lab("stream", "sender", "--seconds", "0.2", "--json").stdout)
    assert [(host["received"], host["duplicates"]) for host in result["receivers"]] == [(76, 0)] * 2
    assert "upstream" in lab("exec", "home", "ramify", "querier", "list").stdout
    lab("exec", "viewer1", "--", "sh", "-c", "exit 7", status=7)
    assert "exists" in lab("up", status=1).stderr


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_protocol_carries_a_stream_over_five_routers(lab, protocol):
    lab("up", "detour", "--protocol", protocol)
    lab("stream", "sender", "--seconds", "0.2")
    assert protocol in lab("exec", "coast", "ramify", "tree", "list").stdout


def test_two_sites_are_joined_across_a_plain_router(lab):
    assert "plain" in lab("up", "two-sites").stdout
    lab("stream", "sender", "--seconds", "0.2", "--group", "ff3e::8000:1")
    assert "MFT 10.255.0.2 active" in lab("exec", "studio", "ramify", "tree", "list").stdout


def test_a_topology_from_a_file_routes_around_a_cut_link(lab, tmp_path):
    path = tmp_path / "triangle.json"
    path.write_text(json.dumps({
        "nodes": [{"id": 0}, {"id": "New York"}, {"id": "c"}],
        "edges": [{"source": 0, "target": "New York"}, {"source": "New York", "target": "c"},
                  {"source": 0, "target": "c"}]}), encoding="utf-16")
    far = json.loads(lab("up", path, "--json").stdout)["hosts"][2]["addresses"]

    def hops():
        return [len(lab("exec", "0-host", "traceroute", "-n", "-q1", "-N1", to).stdout.splitlines())
                - 1 for to in far]

    assert hops() == [3, 3]
    lab("link", "c", "0", "down")
    assert hops() == [4, 4]
    lab("link", "0", "c", "up")
    eventually(lambda: hops() == [3, 3])


def test_down_cleans_up_after_a_crash(lab):
    pids = [router["pid"] for router in json.loads(lab("up", "proxy", "--json").stdout)["routers"]]
    os.kill(pids[0], signal.SIGKILL)
    eventually(lambda: "dead" in lab("status").stdout)
    Path("/run/ramify/lab", NAME, "lab.json").unlink()
    lab("down")
    assert leftovers() == [] and not any(map(is_alive, pids))


@pytest.mark.parametrize("document, cause", (
    ("{", "line 1"),
    ({"nodes": [{"id": "a"}], "links": [{"source": "a", "target": "b"}]}, 'links[0].target: "b"'),
    ({"nodes": [{"id": "a"}, {"id": "a"}]}, "nodes[1].id"),
    ({"nodes": [{"id": "a", "config": {"flow": []}}]}, 'did you mean "flows"'),
))
def test_a_bad_topology_is_refused_and_leaves_nothing(lab, tmp_path, document, cause):
    (tmp_path / "t.json").write_text(document if document == "{" else json.dumps(document))
    assert cause in lab("up", tmp_path / "t.json", status=1).stderr
    assert leftovers() == []
