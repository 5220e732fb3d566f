"""What channels and routers share in the simulator: bandwidth, the flow table and LANs.

The expected values are worked out by hand from each small network.
"""

import json
import subprocess

import pytest

from programs import OPTIMISED, SANITIZED, run, run_json
from scenarios import PROTOCOLS, simulate

NATIVE = {"rmm": {"mode": "native"}}


def topology(nodes, *links, lans=(), **quality):
    return {"nodes": [{"id": node} for node in nodes], "lans": list(lans),
            "links": [{"source": a, "target": b, **quality} for a, b in links]}


def channel(name, protocol, source="s", mbps=5):
    return {"name": name, "source": source, "tree": {"protocol": protocol, "bandwidth_mbps": mbps}}


def joins(*pairs):
    return [{"at_s": 10 + index, "join": node, "channel": name}
            for index, (node, name) in enumerate(pairs)]


def outcome(tmp_path, **document):
    result = simulate(tmp_path, {"version": 1, **NATIVE, **document}, build=SANITIZED)
    assert result["problem"] is None
    return result


def reasons(result):
    return {name: [join.get("reason") for join in one["joins"]]
            for name, one in result["channels"].items()}


def receivers(result):
    return {name: "".join(one["receiving"]) for name, one in result["channels"].items()}


def test_a_named_channel_has_the_result_of_an_unnamed_one(tmp_path):
    network = topology("smr", "sm", "mr")
    one = channel("tv", "dmr")
    named = outcome(tmp_path, topology=network, channels=[one], events=joins(("r", "tv")))
    assert named["channels"] == {"tv": outcome(tmp_path, topology=network, source="s",
                                               tree=one["tree"],
                                               events=[{"at_s": 10, "join": "r"}])}


@pytest.mark.parametrize("order", (("smrp", "dmr", "rmm"), ("rmm", "smrp", "dmr"),
                                   ("dmr", "rmm", "smrp")), ids="-".join)
def test_protocols_share_a_links_bandwidth(tmp_path, order):
    """12 Mbit/s hold two channels of 5. HBH reserves nothing, so it always fits."""
    first, _, last = order
    document = dict(topology=topology("smr", "sm", "mr", bandwidth_mbps=12),
                    channels=[channel(name, name) for name in PROTOCOLS],
                    events=joins(*(("r", name) for name in (*order, "hbh"))))
    result = outcome(tmp_path, **document)
    assert reasons(result) == {name: ["bandwidth" if name == last else None] for name in PROTOCOLS}
    assert result["reserved_mbps"] == 20
    assert {name: one["reserved_mbps"] for name, one in result["channels"].items()} == {
        name: 0 if name in (last, "hbh") else 10 for name in PROTOCOLS}

    document["events"].append({"at_s": 20, "leave": "r", "channel": first})
    assert receivers(outcome(tmp_path, **document)) == {
        name: "" if name == first else "r" for name in PROTOCOLS}


def test_joins_at_one_instant_are_told_apart(tmp_path):
    """One link each way, and back: SMRP's join takes 2 ms from m and 4 ms from r."""
    result = outcome(tmp_path, topology=topology("smr", "sm", "mr"),
                     channels=[channel("far", "smrp"), channel("near", "smrp", "m")],
                     events=[event | {"at_s": 10} for event in joins(("r", "far"), ("r", "near"))])
    assert {name: (one["joins"][0]["took_ms"], one["copies"])
            for name, one in result["channels"].items()} == {
        "far": (4, [["s", "m"], ["m", "r"]]), "near": (2, [["m", "r"]])}


@pytest.mark.parametrize("protocol, entries", (("smrp", 1), ("hbh", 1), ("dmr", 1), ("rmm", 2)))
def test_a_members_flow_and_its_trees_are_one_entry(tmp_path, protocol, entries):
    """The MRIB merges them. At the end of an LSP, the label takes a second entry."""
    for size in (1, 2):
        result = outcome(tmp_path, topology=topology("smr", "sm", "mr"),
                         dataplane={"max_flows": size}, channels=[channel("tv", protocol)],
                         events=joins(("r", "tv")))
        fits = size >= entries
        assert (receivers(result), list(result["shortages"])) == (
            {"tv": "r" * fits}, [] if fits else ["r"])


@pytest.mark.parametrize("protocol", ("smrp", "dmr"))
def test_a_full_table_on_the_way_refuses_a_join_until_there_is_room(tmp_path, protocol):
    """Two channels cross at m, and nowhere else."""
    document = dict(topology=topology("stmab", "sm", "tm", "ma", "mb"), dataplane={"max_flows": 1},
                    channels=[channel("one", "smrp"), channel("two", protocol, "t")],
                    events=joins(("a", "one"), ("b", "two")))
    result = outcome(tmp_path, **document)
    assert receivers(result) == {"one": "a", "two": ""}
    assert protocol == "dmr" or reasons(result) == {"one": [None], "two": ["state_limit"]}
    assert list(result["shortages"]) == ["m"] and result["shortages"]["m"]["flows"] > 0
    assert "flow table of m was full" in run("ramify", "sim", "run",
                                             tmp_path / "scenario.json").stdout

    document["events"].append({"at_s": 20, "leave": "a", "channel": "one"})
    assert receivers(outcome(tmp_path, **document)) == {"one": "", "two": "b"}


@pytest.mark.parametrize("protocol, mode", [*((name, "native") for name in PROTOCOLS),
                                            ("rmm", "rendezvous")])
def test_a_root_sets_its_refused_flow_once_there_is_room(tmp_path, protocol, mode):
    """The source's own members fill its table, and then leave."""
    document = dict(topology=topology("sr", "sr"), dataplane={"max_flows": 3}, rmm={"mode": mode},
                    channels=[*(channel(name, "smrp") for name in "abc"), channel("tv", protocol)],
                    events=joins(*(("s", name) for name in "abc"), ("r", "tv")))
    assert receivers(outcome(tmp_path, **document))["tv"] == ""
    document["events"] += [{"at_s": 30, "leave": "s", "channel": name} for name in "abc"]
    assert receivers(outcome(tmp_path, **document, until_s=40))["tv"] == "r"


@pytest.mark.parametrize("until_s, served", ((135, ""), (137, "r")))
def test_a_refused_member_reports_again_at_the_next_query(tmp_path, until_s, served):
    """It is refused at 11 s, and RFC 3376's query interval is 125 s."""
    result = outcome(tmp_path, topology=topology("sr", "sr"), dataplane={"max_flows": 1},
                     channels=[channel("one", "smrp"), channel("two", "smrp")], until_s=until_s,
                     events=[*joins(("r", "one"), ("r", "two")),
                             {"at_s": 20, "leave": "r", "channel": "one"}])
    assert reasons(result)["two"] == ["state_limit"]
    assert (receivers(result)["two"], result["shortages"]) == (served, {"r": {"flows": 1}})


def across_a_lan(tmp_path, protocol, *events, **quality):
    """s, then a LAN of a, b, c and e; d is beyond c. b and d are members."""
    network = topology("sabcde", "sa", "cd", lans=[{"nodes": list("abce"), **quality}])
    result = outcome(tmp_path, topology=network, channels=[channel("tv", protocol)],
                     events=[*joins(("b", "tv"), ("d", "tv")), *events])
    return result["channels"]["tv"]


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_member_is_served_once_across_a_lan(tmp_path, protocol):
    result = across_a_lan(tmp_path, protocol, delay_ms=0.25)
    assert (result["receiving"], result["links"]) == ({"b": 1, "d": 1}, 3)
    assert len(result["copies"]) == 4 and ["c", "d"] in result["copies"]
    assert result["delay_ms"]["b"] == 1.25
    assert result["reserved_mbps"] == (0 if protocol == "hbh" else 20)


@pytest.mark.parametrize("protocol", ("smrp", "dmr", "rmm"))
def test_a_router_has_one_ports_bandwidth_on_a_lan(tmp_path, protocol):
    """a can send only one copy, so b must pass it on."""
    assert across_a_lan(tmp_path, protocol, bandwidth_mbps=7)["copies"] == [
        ["s", "a"], ["a", "b"], ["b", "c"], ["c", "d"]]


@pytest.mark.parametrize("ends, served", (("ba", "d"), ("ab", ""), ("ea", "bd")))
def test_on_a_lan_the_router_named_first_is_unplugged(tmp_path, ends, served):
    result = across_a_lan(tmp_path, "smrp", {"at_s": 15, "link_down": list(ends)})
    assert "".join(result["receiving"]) == served


def test_a_lan_has_one_cost(tmp_path):
    result = across_a_lan(tmp_path, "hbh", {"at_s": 15, "link_cost": ["b", "e"], "cost": 10})
    assert result["cost"] == 1 + 10 + 10 + 1


CROWDED = {"version": 1, **NATIVE, "channels": [channel("tv", "smrp"), channel("radio", "hbh")],
           "topology": topology("sab", lans=[{"nodes": list("sab"), "bandwidth_mbps": 12}]),
           "events": joins(("a", "tv"), ("b", "tv"), ("a", "radio"))}


def test_a_comparison_adds_up_the_channels(tmp_path):
    """Three copies of 5 Mbit/s do not fit the port of s. HBH alone does not mind."""
    (tmp_path / "s.json").write_text(json.dumps(CROWDED))
    results = run_json("sim", "compare", tmp_path / "s.json")
    assert {name: (one["members"], one["receiving"], one["overloaded_links"], one["problem"])
            for name, one in results.items()} == {
        name: (3, 3, 1, None) if name == "hbh" else (3, 2, 0, None) for name in PROTOCOLS}


def test_a_picture_has_the_lan_and_a_colour_for_each_channel(tmp_path):
    simulate(tmp_path, CROWDED, "--picture", tmp_path / "tree.dot", build=SANITIZED)
    drawn = json.loads(subprocess.check_output(["dot", "-Tjson", tmp_path / "tree.dot"]))
    assert drawn["objects"][-1]["name"] == "lan0"
    assert sorted(edge["color"] for edge in drawn["edges"]) == [
        "darkorange", *["gray70"] * 3, *["royalblue"] * 2]


@pytest.mark.parametrize("options", (
    "hbh,rmm,dmr --lans", "rsvp --lans", "smrp,hbh,rmm,dmr --max-flows 3",
    "dmr,dmr,rsvp --max-flows 2"))
def test_faulty_runs_settle(options):
    def failures(*more, build):
        return [(failure["seed"], failure["problem"]) for failure in
                run_json("sim", "faults", *options.split(), *more, build=build)["failures"]]

    assert failures("--runs", 20, build=OPTIMISED) == []
    assert failures("--runs", 1, "--seed", 5000, build=SANITIZED) == []


def test_on_lans_smrp_has_no_fault_but_its_brief_loops():
    """docs/protocols/smrp.md explains them. A run ends at its first, so most must have none."""
    failures = json.loads(run("ramify", "--json", "sim", "faults", "smrp", "--lans", "--runs", 50,
                              build=OPTIMISED, status=1).stdout)["failures"]
    assert len(failures) <= 5 and all(": loop: " in one["problem"] for one in failures)


def with_lan(lan):
    return {"topology": topology("sab", lans=[lan])}


@pytest.mark.parametrize("change, cause", (
    ({"channels": []}, "channels: [] has no channel"),
    ({"source": "s"}, 'cannot stand beside "channels"'),
    ({"channels": [{"source": "s", "tree": {"protocol": "hbh"}}]}, "channels[0].name"),
    ({"channels": [channel("tv", "hbh")] * 2}, 'channels[1].name: "tv" is the name of channels[0]'),
    ({"channels": [channel("tv", "hbh"), channel("radio", "hbh") | {
        "tree": {"protocol": "dmr", "group": "232.1.1.1"}}]}, "give each its own tree.group"),
    ({"events": [{"at_s": 1, "join": "a"}]}, "events[0].channel"),
    ({"events": joins(("a", "radoi"))}, 'did you mean "radio"'),
    ({"events": [{"at_s": 1, "router_up": "a", "channel": "tv"}]}, "is only for join, leave"),
    ({"dataplane": {"max_flows": 0}}, "dataplane.max_flows: 0 is out of range"),
    (with_lan({"nodes": ["s"]}), "has fewer than two nodes"),
    (with_lan({"nodes": list("sas")}), 'topology.lans[0].nodes[2]: "s" is named twice'),
    (with_lan({"nodes": list("sax")}), 'topology.lans[0].nodes[2]: "x" is not the id of a node'),
    (with_lan({"nodes": ["s"] * 66}), "the limit is 65"),
    (with_lan({"nodes": list("sab"), "dealy_ms": 1}), 'did you mean "delay_ms"'),
    (with_lan(list("sab")), "topology.lans[0]: "),
))
def test_a_bad_scenario_is_refused_with_its_place(tmp_path, change, cause):
    (tmp_path / "s.json").write_text(json.dumps(CROWDED | change))
    assert cause in run("ramify", "sim", "run", tmp_path / "s.json", status=1).stderr


@pytest.mark.parametrize("words, cause", (
    ("smrp,pim", "'pim' is not a protocol"), ("membership", "'membership' is not a protocol"),
    (",".join(["hbh"] * 9), "up to 8"), ("hbh --max-flows 0", "from 1 to")))
def test_bad_fault_options_are_refused(words, cause):
    assert cause in run("ramify", "sim", "faults", *words.split(), status=2).stderr
