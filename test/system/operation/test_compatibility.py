"""Today's programs against what each release's programs did, as test/compat/record.py saw it."""

import json

import pytest

import interface
import live_interface
from facts import Facts, broken
from live import needs_root
from programs import OPTIMISED
from release import RECORDS, RELEASES, recorded, site_of

LIVE = (needs_root, pytest.mark.live)
STORED = sorted([*RECORDS.glob("*/routers/*.json"), *RECORDS.glob("*/controllers/*.json")])


@pytest.mark.parametrize("part", (
    interface.declared, interface.limits, interface.commands,
    pytest.param(live_interface.answers, marks=LIVE), pytest.param(live_interface.lab, marks=LIVE)))
@pytest.mark.parametrize("commit", RELEASES)
def test_nothing_released_is_missing_narrowed_or_of_another_type(commit, part):
    with site_of(commit, OPTIMISED) as site:
        faults = broken(recorded(commit, part), part(site))
    assert not faults, "\n".join(faults)


@needs_root
@pytest.mark.live
@pytest.mark.parametrize("path", STORED, ids=lambda path: str(path.relative_to(RECORDS)))
def test_a_stored_configuration_starts_and_comes_back_whole(path):
    with site_of(path.parents[1].name, OPTIMISED) as site:
        config, daemon = live_interface.start_stored(site, path)
        if "ports" in config:
            # It gives paths in full.
            running = json.dumps(daemon.client.call("config.get"))
            assert json.loads(running.replace(f"{daemon.socket.parent}/", "")) == config
        else:
            assert daemon.client.call("status")["max_hops"] == config.get("max_hops", 30)


def facts_of(kind, value):
    facts = Facts()
    if kind == "shows":
        facts.note_json(kind, value)
    else:
        facts.note_schema(f"{kind} x", value, {})
    return facts


@pytest.mark.parametrize("kind, old, allowed, breaking", (
    ("takes", {"maximum": 7}, {"maximum": 8}, {"maximum": 6}),
    ("takes", {"minimum": 0}, {}, {"minimum": 1}),
    ("takes", {}, {"default": 1}, {"maxItems": 9}),
    ("takes", {"default": 2}, {"default": 2.0}, {"default": 3}),
    ("takes", {"enum": [1, 2]}, {"enum": [1, 2, 3]}, {"const": 1}),
    ("takes", {"type": "string"}, {"type": ["string", "null"]}, {"type": "integer"}),
    ("takes", {"required": ["a"]}, {}, {"required": ["a", "b"]}),
    ("takes", {"properties": {"a": {}}}, {"properties": {"a": {}, "b": {}}}, {"properties": {}}),
    ("gives", {"required": ["a"]}, {"required": ["a", "b"]}, {}),
    ("gives", {"type": "string"}, {"type": "string", "maxLength": 9}, {"type": ["string", "null"]}),
    ("shows", {"a": [{"b": 1}]}, {"a": [{"b": 2, "c": 3}]}, {"a": [{"c": 1}]}),
    ("shows", [{"a": 1}], [{"a": 1}, {"a": None}], [{"a": 1}, {"a": "1"}]),
    ("shows", {"a": None}, {"a": 1}, {"b": None}),
    ("shows", [{"owner": "api"}], [{"owner": "api"}, {"owner": "pim"}], [{"owner": "socket"}]),
))
def test_the_comparison_allows_additions_and_nothing_else(kind, old, allowed, breaking):
    assert not broken(facts_of(kind, old), facts_of(kind, allowed))
    assert broken(facts_of(kind, old), facts_of(kind, breaking))
