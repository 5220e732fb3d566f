import json
import re
import subprocess

import networkx
import pytest

from programs import OPTIMISED, ROOT, SANITIZED, TOPOLOGIES, run, run_json, tshark
from scenarios import PROTOCOLS, random_network, scenario, simulate

PAIR = {"version": 1, "seed": 1, "until_s": 60,
        "topology": {"nodes": [{"id": "a"}, {"id": "b"}], "links": [
            {"source": "a", "target": "b", "bandwidth_mbps": 10, "delay_ms": 2, "cost": 1}]},
        "tree": {"protocol": "smrp", "bandwidth_mbps": 5, "max_delay_ms": 50}, "source": "a",
        "events": [{"at_s": 10, "join": "b"}]}
# Nodes and links, as the folder's SOURCES.txt has them.
ZOO = {"Abilene": (11, 14), "Geant2012": (40, 61), "Cernet": (41, 59), "Cogentco": (197, 245),
       "DeutscheTelekom": (39, 62)}


def test_two_routers(tmp_path):
    result = simulate(tmp_path, PAIR, build=SANITIZED)
    assert [(join["node"], join["accepted"], join["messages"]) for join in result["joins"]] == [
        ("b", True, 2)]
    assert (result["receiving"], result["copies"], result["reserved_mbps"], result["problem"]) == (
        {"b": 1}, [["a", "b"]], 5, None)


@pytest.mark.parametrize("example", sorted((ROOT / "config/scenarios").iterdir()),
                         ids=lambda path: path.name)
def test_an_example_settles(example):
    assert run_json("sim", "run", example)["problem"] is None
    assert "accepted" in run("ramify", "sim", "run", example).stdout


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_thousand_faulty_runs_settle(protocol):
    result = run_json("sim", "faults", protocol, build=OPTIMISED)
    assert (result["runs"], result["failures"]) == (1000, []) and result["passing_loops"] <= 10
    assert run_json("sim", "faults", protocol, "--runs", 24, "--seed", 5000)["failures"] == []


@pytest.mark.parametrize("seed", (
    pytest.param(11985, id="a report gets through after a late acknowledgement and loss"),
    pytest.param(28186, id="a route by the tables that merges with another is replaced"),
    pytest.param(33164, id="a new leaf does not call off the replacement of a tangled LSP"),
))
def test_a_rare_faulty_run_settles(seed):
    assert run_json("sim", "faults", "rsvp", "--runs", 1, "--seed", seed)["failures"] == []


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_seed_repeats_to_the_byte_and_tshark_reads_it_all(tmp_path, protocol):
    document = scenario(random_network(1, 10, 16), protocol, range(1, 10), events=[
        {"at_s": 20, "leave": 9}, {"at_s": 21, "router_down": 1}]) | {
        "until_s": 35, "authenticated": True,
        "faults": {"loss": 0.1, "repeat": 0.1, "reorder": 0.1}}
    captures = [tmp_path / f"{number}.pcap" for number in range(3)]
    results = [simulate(tmp_path, document | {"seed": seed}, "--pcap", capture)
               for seed, capture in zip((7, 7, 8), captures)]
    assert results[0] == results[1]
    assert captures[0].read_bytes() == captures[1].read_bytes() != captures[2].read_bytes()
    rows = tshark(captures[0], "frame.len", where="(ramify.sender || rsvp) && !_ws.malformed && "
                  "!(_ws.expert.severity == error)")
    assert len(rows) == results[0]["signalling"]["packets"]
    assert sum(int(length) for length, in rows) == results[0]["signalling"]["bytes"]


@pytest.mark.skipif(not TOPOLOGIES.is_dir(), reason="../shared/topologies is absent")
@pytest.mark.parametrize("name", ZOO)
def test_the_zoo_is_read_as_it_is(tmp_path, name):
    graph = networkx.read_graphml(TOPOLOGIES / f"{name}.graphml")
    members = list(graph)[1::3]
    results = [simulate(tmp_path, scenario(graph, "smrp", members, "0", bandwidth_mbps=1)
                        | {"topology": str(TOPOLOGIES / f"{name}.{suffix}")})
               for suffix in ("gml", "graphml")]
    for result in results:
        assert (result["nodes"], result["links"]) == ZOO[name]
        assert set(result["receiving"]) == networkx.descendants(graph, "0") & set(members)
    assert results[0]["delay_ms"] == results[1]["delay_ms"]


@pytest.mark.skipif(not TOPOLOGIES.is_dir(), reason="../shared/topologies is absent")
def test_the_zoo_gives_labels_delays_and_speeds(tmp_path):
    def one_join(name, source, member, mbps):
        return simulate(tmp_path, PAIR | {
            "topology": str(TOPOLOGIES / name), "source": source,
            "tree": {"protocol": "smrp", "bandwidth_mbps": mbps},
            "events": [{"at_s": 5, "join": member}]}, build=SANITIZED)

    # 1,146 km by the great circle.
    assert one_join("Abilene.gml", "New York", "Chicago", 5)["delay_ms"] == {
        "1": pytest.approx(1146 / 200, abs=0.02)}
    # Its links are of 2 and 155 Mbit/s.
    assert one_join("Cernet.graphml", 7, 0, 155)["receiving"] == {"0": 1}
    assert one_join("Cernet.graphml", 7, 0, 156)["joins"][0]["reason"] == "bandwidth"


@pytest.mark.parametrize("topology, nodes, links", (
    ({"waxman": {"nodes": 60, "degree": 4}}, 60, range(120, 121)),
    ({"transit_stub": {"transit_domains": 2, "transit_size": 3, "stubs": 2, "stub_size": 4}},
     54, range(91, 104))))
def test_a_generated_network_is_connected(tmp_path, topology, nodes, links):
    events = [{"at_s": 3, "join": node} for node in range(nodes)]
    result = simulate(tmp_path, PAIR | {"topology": topology, "source": 0, "events": events,
                                        "until_s": 6}, build=SANITIZED)
    assert len(result["receiving"]) == result["nodes"] == nodes and result["links"] in links


def test_a_picture_keeps_names_as_text(tmp_path):
    name = 'b" ]; evil [label="\\N &lt; <i>'
    document = json.loads(json.dumps(PAIR).replace('"b"', json.dumps(name)))
    simulate(tmp_path, document, "--picture", tmp_path / "tree.dot", build=SANITIZED)
    drawn = json.loads(subprocess.run(["dot", "-Tjson", tmp_path / "tree.dot"], check=True,
                                      capture_output=True).stdout)
    assert [node["_ldraw_"][-1]["text"] for node in drawn["objects"]] == ["a", name]
    assert [(edge["tail"], edge["head"]) for edge in drawn["edges"]] == [(0, 1)]
    simulate(tmp_path, PAIR, "--picture", tmp_path / "tree.png")
    assert (tmp_path / "tree.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("change, cause", (
    ({"version": 2}, "version: 2 is not a known version"),
    ({"evnts": []}, 'did you mean "events"'),
    ({"source": "z"}, 'source: "z" is not the id of a node'),
    ({"tree": {"protocol": "pim"}}, 'tree.protocol: "pim" is not known'),
    ({"events": [{"at_s": -1, "join": "b"}]}, "events[0].at_s: -1 is out of range"),
    ({"events": [{"at_s": 1, "join": "b", "leave": "b"}]}, "must have just one of"),
    ({"events": [{"at_s": 1, "link_down": ["a", "a"]}]}, "are not joined by a link"),
    ({"faults": {"loss": 2}}, "faults.loss: 2"),
    ({"topology": {"nodes": [{"id": "a"}, {"id": "a"}], "edges": []}}, "topology.nodes[1].id"),
    ({"topology": {"nodes": [{"id": "a"}], "links": [{"source": "a", "target": 4}]}},
     "topology.links[0].target: 4"),
    ({"topology": {"waxman": {"nodes": 10 ** 6}}}, "topology.waxman.nodes"),
    ({"topology": {"transit_stub": {"stubs": 1000}}}, "the limit is 20000"),
    ({"topology": "absent.gml"}, "absent.gml"),
    ({"topology": "cut.gml"}, "cut.gml: line 2: not valid GML: a list has no end"),
    ({"topology": "cut.graphml"}, "cut.graphml: line 2, column 1: not valid GraphML"),
))
def test_a_bad_scenario_is_refused_with_its_place(tmp_path, change, cause):
    (tmp_path / "cut.gml").write_text("graph [\n node [ id 1 ]")
    (tmp_path / "cut.graphml").write_text("<graphml><graph>\n")
    (tmp_path / "s.json").write_text(json.dumps(PAIR | change))
    complaint = run("ramify", "sim", "run", tmp_path / "s.json", status=1).stderr
    assert "s.json: " in complaint and cause in complaint


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_paper_gives_tables_plots_and_verdicts(tmp_path, protocol):
    folder = tmp_path / "new/folder"
    result = run_json("sim", "paper", protocol, "--quick", "--out", folder, build=OPTIMISED)
    assert result["charts"] and len(result["verdicts"]) >= 3
    for name, series in result["charts"].items():
        rows = (folder / f"{name}.csv").read_text().splitlines()
        assert len(rows) == 1 + sum(map(len, series.values())) > 1
        assert (folder / f"{name}.png").read_bytes().startswith(b"\x89PNG")
    assert all(verdict["holds"] for verdict in result["verdicts"]
               if verdict["claim"].startswith("Ours:"))
    assert not re.search(r"\b(nan|inf)\b", (folder / "verdicts.txt").read_text())
