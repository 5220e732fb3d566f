"""A protocol that the product has never heard of, added as a folder and a word: see test/toy."""

import json
import os

import jsonschema
import pytest

from live import both_drivers, needs_root
from programs import ROOT, SANITIZED, run, run_json

TOY = SANITIZED / "test/toy"
CONFIG = {"version": 1, "ports": [{"name": "up", "interface": "up0"}], "toy": {"tick_ms": 200},
          "trees": [{"groups": "232.0.0.0/8", "protocol": "toy"}]}
# a is the source. The unicast route from d leads by b, and by c once that link has failed.
SCENARIO = {
    "version": 1, "source": "a", "tree": {"protocol": "toy", "bandwidth_mbps": 5},
    "topology": {"nodes": [{"id": name} for name in "abcd"],
                 "links": [{"source": ends[0], "target": ends[1], "cost": cost}
                           for ends, cost in (("ab", 1), ("bd", 1), ("ac", 2), ("cd", 2))]},
    "events": [{"at_s": 2, "join": "d"}],
}


@pytest.fixture
def written(tmp_path):
    def write(document):
        (tmp_path / "file.json").write_text(json.dumps(document))
        return tmp_path / "file.json"
    return write


def test_its_settings_are_read_checked_and_described(written):
    schema = json.loads(run("ramifyd", "--schema", build=TOY).stdout)
    bad = CONFIG | {"toy": {"tick_ms": 1}}
    jsonschema.validate(CONFIG, schema)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(bad, schema)
    run("ramifyd", "--check", "--config", written(CONFIG), build=TOY)
    assert "toy.tick_ms" in run("ramifyd", "--check", "--config", written(bad), build=TOY,
                                status=1).stderr
    assert "toy" in run("ramifyd", "--check", "--config", written(CONFIG), status=1).stderr


@needs_root
@pytest.mark.live
@both_drivers
def test_it_carries_a_stream_between_real_daemons(driver):
    def lab(*words):
        return run("ramify", "lab", "--name", f"toy-{os.getpid()}", *words, build=TOY).stdout

    def ask(*words):
        return json.loads(lab("exec", "home", "ramify", "--json", *words))

    try:
        lab("up", ROOT / "test/toy/network.json", "--protocol", "toy", "--driver", driver)
        result = json.loads(lab("stream", "sender", "--seconds", "0.2", "--json"))
        assert [(host["received"], host["duplicates"]) for host in result["receivers"]] == [(76, 0)]
        assert ask("toy", "status")["joins_sent"] > 0
        ask("tree", "join", "source", "10.1.0.2", "group", "232.9.9.9")
        assert {tree["protocol"] for tree in ask("tree", "list")["trees"]} == {"toy"}
        assert "toy.status" in [method["name"] for method in ask("call", "rpc.discover")["methods"]]
    finally:
        lab("down")


@pytest.mark.parametrize("events, relay", [([], "b"),
                                           ([{"at_s": 9, "link_down": ["b", "d"]}], "c")])
def test_the_simulator_runs_it(written, events, relay):
    scenario = SCENARIO | {"events": SCENARIO["events"] + events}
    result = run_json("sim", "run", written(scenario), build=TOY)
    assert result["problem"] is None
    assert result["copies"] == [["a", relay], [relay, "d"]]


def test_the_simulator_compares_it_with_the_others(written):
    results = run_json("sim", "compare", written(SCENARIO), build=TOY)
    assert list(results) == ["smrp", "hbh", "rmm", "dmr", "toy"]
    assert [results["toy"][key] for key in ("receiving", "copies", "cost")] == [1, 2, 2]
    assert "Toy" in run("ramify", "sim", "compare", written(SCENARIO), build=TOY).stdout


def test_the_simulator_tries_it_with_faults_and_knows_that_it_has_no_paper(tmp_path):
    result = run_json("sim", "faults", "toy", "--runs", 10, build=TOY)
    assert (result["runs"], result["failures"]) == (10, [])
    assert "no paper" in run("ramify", "sim", "paper", "toy", "--out", tmp_path, build=TOY,
                             status=2).stderr
