import json
import re

import jsonschema
import pytest

from network import CHANNEL, configuration, flow
from programs import ROOT, run

SCHEMA = json.loads((ROOT / "config/ramify.schema.json").read_text())
EXAMPLES = sorted((ROOT / "config/examples").glob("*.json"))
LAN = {"port": "lan"}

# (place, value, words of the cause). The schema can see these faults too.
FAULTS_OF_FORM = [
    ("version", 2, "reads version 1"),
    ("flow", [], 'did you mean "flows"'),
    ("linux", "no", "neither true nor false"),
    ("dataplane.idle", "spin", "sleep, poll"),
    ("dataplane.workers", [], "names no CPU"),
    ("dataplane.max_flows", 10_000_001, "1 to 10000000"),
    ("ports[0].name", "../up", "not a port name"),
    ("ports[0].mtu", 1500.5, "whole number"),
    ("ports[0].mac", "02:00", "not a MAC"),
    ("ports[0].adresses", [], 'did you mean "addresses"'),
    ("ports[1].addresses[0]", "10.0.1.1", "write 10.0.1.1/24"),
    ("membership.robustness", 8, "1 to 7"),
    ("membership.static", [], "unknown key"),
    ("ports[3].vlan", 4095, "1 to 4094"),
    ("flows[0].outputs[0]", {"port": "lan", "hbh": "192.0.2.1"}, "write two outputs"),
    ("flows[0].outputs[1].labels[0]", 3, "implicit null"),
    ("flows[0].outputs[1].labels[0]", 1 << 20, "out of range"),
    ("flows[0].match", {}, 'needs a "group" or a "label"'),
]
FAULTS_OF_MEANING = [
    ("ports[1].name", "up", "already the name"),
    ("ports[3].parent", "lann", 'did you mean "lan"'),
    ("ports[0].mac", "01:00:5e:00:00:01", "not a unicast MAC"),
    ("membership.query_response_s", 125, "less than query_interval_s"),
    ("routes[0].prefix", "10.1.1.1/8", "write 10.0.0.0/8"),
    ("routes[1].via", "fe80::1", 'add "port"'),
    ("flows[0].match.group", "224.0.0.5", "never routed"),
    ("flows[0].match.group", "ff02::5", "never routed"),
    ("flows[0].match.group", "10.0.0.9", "not a multicast group"),
    ("flows[0].match.source", "2001:db8::1", "the group is IPv4"),
    ("flows[0].outputs[0].port", "nowhere", "not the name of a port"),
]


def valid():
    return configuration([flow(dict(CHANNEL), dict(LAN), {"via": "10.0.1.2", "labels": [100]})],
                         dataplane={}, membership={})


def with_fault(place, value):
    config = parent = valid()
    *steps, last = [int(step) if step.isdigit() else step for step in re.findall(r"\w+", place)]
    for step in steps:
        parent = parent[step]
    parent[last] = value
    return config


@pytest.fixture
def check(tmp_path):
    def run_check(content, status=1):
        path = tmp_path / "edge.json"
        path.write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        error = run("ramifyd", "--config", path, "--check", status=status).stderr
        assert "edge.json: " in error
        return error
    return run_check


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_the_examples_are_valid(check, path):
    jsonschema.validate(json.loads(path.read_text()), SCHEMA)
    assert "valid" in check(path.read_bytes(), status=0)


def test_the_daemon_prints_the_schema():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert json.loads(run("ramifyd", "--schema").stdout) == SCHEMA


@pytest.mark.parametrize("place, value, cause", FAULTS_OF_FORM + FAULTS_OF_MEANING)
def test_a_fault_is_named_with_its_key_and_value(check, place, value, cause):
    error = check(with_fault(place, value))
    assert f"edge.json: {place}: {json.dumps(value)} " in error and cause in error


def test_the_schema_refuses_faults_of_form():
    validator = jsonschema.Draft202012Validator(SCHEMA)
    assert validator.is_valid(valid())
    assert [place for place, value, _ in FAULTS_OF_FORM
            if validator.is_valid(with_fault(place, value))] == []


@pytest.mark.parametrize("changes, cause", (
    ({"flows": [flow(CHANNEL, *[LAN] * 4097)]}, "has 4097 entries; the limit is 4096"),
    ({"ports": [{"name": f"p{i}"} for i in range(1025)]}, "the limit is 1024"),
    ({"ports": [{"name": f"p{i}", "dpdk": f"net_null{i}"} for i in range(33)]}, "32 devices"),
    ({"flows": [flow(CHANNEL, LAN), flow(CHANNEL)]}, "repeats flows[0]"),
    ({"dataplane": {"max_flows": 1}, "flows": [flow({"label": 16}), flow({"label": 17})]},
     "raise dataplane.max_flows"),
))
def test_limits_are_refused_clearly(check, changes, cause):
    assert cause in check(valid() | changes)


@pytest.mark.parametrize("text, cause", (
    (b"", "line 1"), (b'{\n"version": 1,\n}', "line 3"), (b"[" * 100000, "depth"),
    (b'{"version": 1, "version": 1}', "duplicate"), (b'{"ports": []}', "version: is missing"),
), ids=("empty", "comma", "deep", "repeat", "no version"))
def test_broken_json_is_located(check, text, cause):
    assert cause in check(text)


@pytest.mark.parametrize("encoding", ("utf-8-sig", "utf-16", "utf-16-be"))
def test_files_as_windows_saves_them(check, encoding):
    text = json.dumps(valid(), indent=1).replace("\n", "\r\n")
    assert "4 ports, 2 routes, 1 flows" in check(text.encode(encoding), status=0)


def test_a_users_text_cannot_drive_the_terminal(check):
    error = check(valid() | {"\x1b[2J\nfake": "\x1b[31m"})
    assert "\x1b" not in error and error.count("\n") == 1


def test_check_opens_no_device(check, tmp_path):
    check({"version": 1, "linux": False, "ports": [
        {"name": "a", "dpdk": f"net_pcap0,tx_pcap={tmp_path}/made.pcap"},
        {"name": "b", "dpdk": "0000:ff:1f.7"}]}, status=0)
    assert not (tmp_path / "made.pcap").exists()
