"""Scripted hosts and queriers, and recorded ones."""

import random
import time

import jsonschema
import pytest
from scapy.contrib.igmp import IGMP
from scapy.layers.inet6 import ICMPv6MLReport
from scapy.packet import Raw
from scapy.utils import checksum, rdpcap

from live import ANY_SOURCE_GROUP, SSM_GROUP, address, both_drivers, both_families, needs_root
from messages import (ALLOW, BLOCK, IS_EX, IS_IN, QUERY, TO_EX, TO_IN, framed, older_igmp,
                      queries_for, query, report)
from network import write_capture
from programs import CAPTURES, eventually, needs_captures, tshark

pytestmark = needs_root
GROUP, SOURCE = ANY_SOURCE_GROUP[4], "10.0.1.2"
V1_REPORT, V2_REPORT, LEAVE = 0x12, 0x16, 0x17


class Stage:
    def __init__(self, world, driver="xdp", number=1, port=(), config=(), **membership):
        self.router = world.router(driver)
        self.host = self.router.host(2, number=number, membership=membership, **dict(port))
        self.wire = self.host.tap()
        self.router.start(**dict(config))
        self.markers = 0

    def drops(self):
        return {name: count - self.markers * (name == "bad_message")
                for name, count in self.router.daemon.drops().items()
                if (name, count) != ("bad_message", self.markers)}

    def play(self, *frames):
        """Returns the members once the frames have been heard: a broken report marks their end."""
        before = self.router.call("drop.list")["bad_message"]
        self.wire.send(*frames, report((IS_EX, "10.0.0.0", ())))
        self.markers += 1
        eventually(lambda: self.router.call("drop.list")["bad_message"] > before)
        return self.router.members()


def rfc_3376(state, kind, named):
    """Sections 6.4.1 and 6.4.2. A timer is "long" (GMI), "short" (LMQT) or "out"."""
    mode, group_timer, timers = state
    timers = dict(timers)

    def lower(sources):
        timers.update({source: "short" for source in sources if timers.get(source) == "long"})

    if kind in (IS_IN, ALLOW, TO_IN):
        timers.update(dict.fromkeys(named, "long"))
        if kind == TO_IN:
            lower(timers.keys() - named)
            group_timer = "short"
    elif kind == BLOCK:
        if mode == "exclude":
            timers.update(dict.fromkeys(named - timers.keys(), group_timer))
        lower(named)
    else:
        new = "out" if mode == "include" else "long" if kind == IS_EX else group_timer
        timers = {source: timers.get(source, new) for source in named}
        if kind == TO_EX:
            lower(named)
        mode, group_timer = "exclude", "long"
    return mode, group_timer if mode == "exclude" else None, timers


def state_of(member):
    def timer(entry):
        return "long" if entry["expires_s"] > 2000 else "short" if entry["expires_s"] else "out"
    timers = {entry["source"]: timer(entry) for entry in member["sources"]}
    return member["mode"], timer(member) if member["mode"] == "exclude" else None, timers


def without_hidden_timer(state):
    """A member's expires_s is the latest of its timers, so a long one hides the group's."""
    mode, group_timer, timers = state
    return mode, None if "long" in timers.values() else group_timer, timers


@both_families
def test_random_records_follow_the_rfcs_tables(world, family):
    stage = Stage(world, query_interval_s=3000, last_member_interval_s=500)
    chance = random.Random(family)
    sources = [address(1, number, family) for number in range(2, 7)]
    groups = [f"239.0.0.{n}" if family == 4 else f"ff1e::{n}" for n in range(1, 13)]
    states = dict.fromkeys(groups, ("include", None, {}))
    for step in range(40):
        kinds = (IS_IN, TO_IN, ALLOW, BLOCK) * (1 if step > 20 else 5) + (IS_EX, TO_EX)
        records = [(chance.choice(kinds), group, chance.sample(sources, chance.randrange(4)))
                   for group in groups]
        for kind, group, named in records:
            states[group] = rfc_3376(states[group], kind, set(named))
        assert {member["group"]: without_hidden_timer(state_of(member))
                for member in stage.play(report(*records))} == {
            group: without_hidden_timer(state) for group, state in states.items()
            if state != ("include", None, {})}
    document = stage.router.call("rpc.discover")
    [method] = [method for method in document["methods"] if method["name"] == "member.list"]
    jsonschema.validate(stage.router.call("member.list"),
                        method["result"]["schema"] | {"$defs": document["$defs"]})


def test_an_exclude_that_runs_out_leaves_the_included_sources(world):
    stage = Stage(world, last_member_interval_s=0.1)
    stage.play(report((IS_EX, GROUP, ["10.0.1.9"]), (TO_IN, GROUP, [SOURCE])))
    eventually(lambda: stage.router.members()[0]["mode"] == "include")
    assert [entry["source"] for entry in stage.router.members()[0]["sources"]] == [SOURCE]


def test_older_hosts_set_their_groups_compatibility_mode(world):
    stage = Stage(world, fast_leave=True)
    other = "239.2.2.2"
    members = stage.play(older_igmp(V2_REPORT, GROUP), report(
        (TO_EX, GROUP, [SOURCE]), (BLOCK, GROUP, [SOURCE]), (TO_EX, other, [SOURCE])))
    assert [(m["version"], len(m["sources"])) for m in members] == [(2, 0), (3, 1)]
    members = stage.play(older_igmp(V1_REPORT, GROUP), older_igmp(LEAVE, GROUP, "224.0.0.2"),
                         report((TO_IN, GROUP, ()), (TO_IN, other, ())))
    assert [(m["group"], m["version"]) for m in members] == [(GROUP, 1)]


def test_ssm_takes_only_joins_that_name_a_source(world):
    stage = Stage(world)
    members = stage.play(
        older_igmp(V1_REPORT, SSM_GROUP[4]), older_igmp(V2_REPORT, SSM_GROUP[4]),
        framed(ICMPv6MLReport(mladdr=SSM_GROUP[6]), SSM_GROUP[6]),
        report((IS_EX, SSM_GROUP[6], ())),
        report((TO_EX, SSM_GROUP[4], [SOURCE]), (ALLOW, "232.9.9.9", [SOURCE])))
    assert [member["group"] for member in members] == ["232.9.9.9"]
    assert stage.drops() == {"ssm_without_source": 5}


def with_checksum(body):
    return Raw(body[:2] + checksum(body).to_bytes(2, "big") + body[4:])


@both_drivers
def test_unusual_reports_that_are_accepted(world, driver):
    long_v2 = with_checksum(bytes([V2_REPORT, 0, 0, 0, 239, 0, 0, 2]) + b"more!")
    members = Stage(world, driver).play(
        report((IS_EX, "239.0.0.1", ()), source="0.0.0.0"), framed(long_v2, "239.0.0.2"),
        report((IS_EX, "239.0.0.3", ()), alert=False), report((IS_EX, "ff1e::4", ()), alert=False),
        report((99, "239.9.9.9", ()), (IS_EX, "224.0.0.251", ()), (IS_EX, "239.0.0.5", ())))
    assert [member["group"] for member in members] == [
        "239.0.0.1", "239.0.0.2", "239.0.0.3", "239.0.0.5", "ff1e::4"]


def test_bad_reports_are_counted_and_change_nothing(world):
    stage = Stage(world, require_router_alert=True, allowed_groups=["239.1.0.0/16", "ff1e::/16"])
    v4, v6 = (IS_EX, GROUP, ()), (IS_EX, ANY_SOURCE_GROUP[6], ())
    cut = with_checksum(bytes([0x22, 0, 0, 0, 0, 0, 0, 2, IS_EX, 0, 0, 0, 239, 1, 1, 1]))
    stage.wire.send(
        report(v4)[:-1] + b"\x09", report(v6)[:-1] + b"\x09", report(v6, source="2001:db8:2::9"),
        report(v6, ttl=2), report(v4, alert=False), report(v6, alert=False),
        report((IS_EX, "239.2.0.1", ())), framed(cut, "224.0.0.22"))
    eventually(lambda: stage.drops() == {"bad_checksum": 2, "not_from_link": 2, "bad_message": 1,
                                         "no_router_alert": 2, "group_not_allowed": 1})
    assert stage.router.members() == []


def test_damaged_messages_do_no_harm(world):
    stage, chance = Stage(world), random.Random(1)
    seeds = [frame[38:] for frame in (
        report((TO_EX, GROUP, [SOURCE] * 3), (ALLOW, "232.1.1.1", [SOURCE])),
        query(4, "10.0.2.99", GROUP, [SOURCE]), older_igmp(LEAVE, GROUP))]
    for _ in range(10):
        for _ in range(60):
            body = bytearray(chance.choice(seeds))
            body[chance.randrange(len(body))] = chance.choice((0, 1, 2, 255, chance.randrange(256)))
            body[2:4] = b"\0\0"
            cut = bytes(body[:chance.choice((len(body), chance.randrange(4, len(body))))])
            stage.wire.send(framed(with_checksum(cut), "224.0.0.22"))
    stage.wire.send(report((IS_EX, "239.200.0.1", ())))
    stage.router.await_members(1, group="239.200.0.1")
    assert stage.drops()["bad_message"] > 100


def test_hundreds_of_records_are_read_up_to_the_ports_cap(world):
    stage = Stage(world, port={"mtu": 3000}, max_groups=300, max_sources=10)
    stage.host.ip("link set dev eth0 mtu 3000")
    groups = [f"239.0.{n >> 8}.{n & 255}" for n in range(350)]
    members = stage.play(report(*((IS_EX, group, ()) for group in groups)),
                         report((ALLOW, groups[0], [address(1, n) for n in range(1, 16)])))
    assert [member["group"] for member in members] == groups[:300]
    assert (len(members[0]["sources"]), stage.drops()) == (10, {"state_limit": 55})
    page = stage.router.call("member.list", limit=100, cursor=groups[150])
    assert (len(page["members"]), page["cursor"]) == (100, groups[250])


@both_families
def test_a_long_query_is_split_at_the_mtu_and_tshark_reads_it(world, family, tmp_path):
    stage, group = Stage(world, robustness=1, query_interval_s=200), ANY_SOURCE_GROUP[family]
    sources = [address(n // 200, n % 200 + 1, family) for n in range(500)]
    stage.play(*(report((ALLOW, group, sources[at:at + 50])) for at in range(0, 500, 50)),
               report((TO_IN, group, ())))
    eventually(lambda: sum(map(len, queries_for(stage.wire, group))) == 500)
    frames = stage.wire.seen(QUERY[family])
    assert 1490 < max(map(len, frames)) <= 1514
    fields = (("igmp.checksum.status", "igmp.qqic", "ip.opt.ra", "ip.ttl") if family == 4 else
              ("icmpv6.checksum.status", "icmpv6.mld.qqi", "ipv6.opt.router_alert", "ipv6.hlim"))
    rows = tshark(write_capture(tmp_path / "queries.pcap", frames), *fields, "_ws.expert.message")
    # tshark shows IGMP's code for 200 s, and MLD's value.
    assert {tuple(row[:4]) for row in rows} == {("1", "137" if family == 4 else "200", "0", "1")}
    assert not any("alformed" in row[4] for row in rows)


def test_pending_queries_are_finished_after_a_lost_election(world):
    stage = Stage(world, number=50, last_member_interval_s=0.5)
    stage.play(report((IS_EX, GROUP, ())), report((TO_IN, GROUP, ())), query(4, "10.0.2.3"))
    assert stage.router.querier_state(2) == "standby"
    stage.router.await_members(0)
    assert queries_for(stage.wire, GROUP) == [[], []]


def test_a_standby_router_follows_the_queriers_queries(world):
    stage = Stage(world, number=50, last_member_interval_s=0.2)
    [member] = stage.play(query(4, "10.0.2.3", interval_s=20), report((IS_EX, GROUP, ())),
                          report((TO_IN, GROUP, ())))
    assert not member["forwarding"] and 40 < member["expires_s"] <= 2 * 20 + 10
    stage.play(query(4, "10.0.2.3", GROUP))
    stage.router.await_members(0)
    assert queries_for(stage.wire, GROUP) == []


@both_families
@pytest.mark.parametrize("successor", ("this router", "another"))
def test_members_have_time_to_answer_a_dead_queriers_successor(world, family, successor):
    """They answered its last query at once, and may take the whole response time over the next."""
    interval_s, response_s, second_query_s = 1, 0.9, 0.2
    stage = Stage(world, number=50, query_interval_s=interval_s, query_response_s=response_s)
    first, second = (f"10.0.2.{n}" if family == 4 else f"fe80::{n}" for n in (3, 4))
    groups = [ANY_SOURCE_GROUP[family], SSM_GROUP[family]]
    reports = report((IS_EX, groups[0], ()), (IS_IN, groups[1], [address(1, 2, family)]))
    takeover = time.monotonic() + 2 * interval_s + response_s / 2
    stage.play(query(family, first, interval_s=interval_s), reports)
    if successor == "another":
        time.sleep(max(0, takeover - 0.3 - time.monotonic()))
        takeover = min(takeover, time.monotonic())
        stage.play(query(family, second))
    eventually(lambda: len(stage.router.members()) < len(groups))
    assert time.monotonic() > takeover + second_query_s + response_s
    stage.router.await_members(0)


def test_a_switch_or_a_higher_address_does_not_win(world):
    stage = Stage(world, number=50)
    stage.play(query(4, "0.0.0.0"), query(4, "10.0.2.51"),
               older_igmp(0x11, "0.0.0.0", "224.0.0.1", 100, source="10.0.2.52"))
    assert stage.router.querier_state(2) == "querier"
    assert "set igmp_version" in stage.router.daemon.log.read_text()


@pytest.mark.parametrize("version, mrcode", ((1, 0), (2, 10)))
def test_a_port_can_query_in_an_older_version(world, version, mrcode):
    stage = Stage(world, igmp_version=version)
    [frame, *_] = eventually(lambda: stage.wire.seen(IGMP))
    assert (frame.len - 24, frame[IGMP].type, frame[IGMP].mrcode) == (8, 0x11, mrcode)


def test_a_flood_is_limited_for_its_port_and_class(world):
    router = world.router("packet")
    flooder, viewer = router.host(2, control_pps=100), router.host(3)
    router.start()
    start = time.monotonic()
    flooder.tap().send(*[report((IS_EX, GROUP, ()))] * 1500)
    viewer.join(GROUP)
    flooder.run("ping", "-c1", "-W10", "10.0.2.1")
    router.await_members(2)
    ports = router.daemon.ports()
    assert ports["lan2"]["drops"]["rate_limited"] >= 1400 - 100 * (time.monotonic() - start)
    assert ports["lan3"]["drops"] == {}


@needs_captures
@pytest.mark.parametrize("name", ("IGMP_V1.pcap", "IGMP_V2.pcap", "igmpv3_reports.pcap",
                                  "igmpv3-queries.pcap", "igmp.pcapng", "icmpv6.pcap"))
def test_recorded_hosts_and_queriers(world, name):
    stage = Stage(world, "packet", port={"addresses": ["223.0.0.1/24"], "mac": "fe:00:00:00:00:01"},
                  query_interval_s=500, last_member_interval_s=100)
    rows = tshark(CAPTURES / name, "igmp.type", "igmp.maddr", "igmp.record_type", "ip.src")
    joined = {group for kind, groups, records, _ in rows if kind in ("0x12", "0x16", "0x22")
              for group, record in zip(groups.split(","), (records or "2").split(","))
              if record in "24" and not group.startswith("224.0.0.")}
    queriers = {sender for kind, _, _, sender in rows if kind == "0x11"}
    members = stage.play(*rdpcap(str(CAPTURES / name)))
    assert {member["group"] for member in members} == joined
    igmp, mld = stage.router.call("querier.list")
    assert igmp["querier"] in (queriers or {"223.0.0.1"})
    assert [mld["querier"]] in (tshark(CAPTURES / name, "ipv6.src", where="icmpv6.type == 130")
                                or [["fe80::fc00:ff:fe00:1"]])
    assert stage.drops() == {}
