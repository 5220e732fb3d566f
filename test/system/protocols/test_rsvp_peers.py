"""A live router between other makers' routers: scripted ones, and freeRtr's recorded messages."""

import subprocess
import time

import pytest
from scapy.layers.inet import IP
from scapy.layers.l2 import Ether

from bench.pylib.failure import Failure
from live import both_drivers, needs_root
from network import flow, read_capture
from programs import CAPTURES, SANITIZED, eventually, needs_captures, tshark
from rsvp_peer import (ACK, ADSPEC, ATTRIBUTE, CONFIRM, ERO, ERROR, FILTER, FLOWSPEC, HELLO,
                       HELLO_OBJECT, HOP, ID_LIST, LABEL, MESSAGE_ACK, MESSAGE_ID, PATH, PATH_ERR,
                       PATH_TEAR, REDUCES_REFRESH, RESV, RESV_CONF, RESV_ERR, RESV_TEAR, RSVP,
                       SENDER, SERO, SESSION, SREFRESH, STYLE, TSPEC, Lsp, Peer,
                       assert_tshark_accepts, attribute, item, leaf, message, packed, route, words)

HEAD, EAST, WEST = "10.0.1.2", "10.0.2.2", "10.0.3.2"


class Star:
    """One router between three scripted ones. East's link has 10 Mbit/s."""

    def __init__(self, world, driver="xdp", east=(), **settings):
        self.router = world.router(driver)
        self.head = Peer(self.router, 1)
        self.east = Peer(self.router, 2, link={"bandwidth_mbps": 10}, **dict(east))
        self.west = Peer(self.router, 3)
        self.router.start(router_id="10.255.0.1", **settings)
        for peer in (self.head, self.east, self.west):
            peer.host.run("ping", "-c1", "-W5", peer.far)

    def set_up(self, lsp, label, **options):
        """To east. Returns the label that the head-end gets."""
        self.head.send_path(lsp, *[leaf(EAST)] * (not lsp.egress), **options)
        self.path = self.east.expect(PATH, lambda path: path.one(SESSION) == lsp.session)
        self.east.answer(self.path, label)
        return self.head.expect(RESV, lambda resv: resv.one(SESSION) == lsp.session).word(LABEL)

    def reserved(self):
        return {port["name"]: port["reserved_mbps"] for port in self.router.call("port.list")
                if port["reserved_mbps"]}

    def carry(self, label, payload, *expected):
        """`expected` are the labels of the copies that east and west get."""
        self.head.send_data(label, payload)
        for _ in range(2):
            eventually(lambda: expected == (self.east.labels_of(payload),
                                            self.west.labels_of(payload)))
            time.sleep(0.05)

    def kinds_sent(self, folder):
        return assert_tshark_accepts(folder, [frame for peer in (self.head, self.east, self.west)
                                              for frame in peer.tap.raw()])


@needs_root
@both_drivers
def test_a_scripted_head_end_and_leaves_set_up_prune_and_tear_down(world, tmp_path, driver):
    star, lsp = Star(world, driver), Lsp(HEAD)
    star.head.send_path(lsp, leaf(EAST), leaf(WEST), route("10.0.1.1", WEST, number=SERO),
                        before=[route("10.0.1.1", EAST), attribute(7)])
    paths = {peer: peer.expect(PATH) for peer in (star.east, star.west)}
    for label, (peer, path) in enumerate(paths.items(), 500):
        assert (path.leaves(), path.one(ERO), path.one(SESSION), path.one(SENDER)) == (
            [peer.address], route(peer.address), lsp.session, lsp.sender())
        assert path.one(HOP)[4:8] == packed(peer.far) and path.packet.options and path.all(ADSPEC)
        peer.answer(path, label)
    resv = star.head.expect(RESV, lambda resv: len(resv.leaves()) == 2)
    assert resv.word(HOP, 1) == 5 and star.reserved() == {"lan2": 2, "lan3": 2}
    assert [entry["role"] for entry in star.router.call("lsp.list")["lsps"]] == ["branch"]
    star.carry(resv.word(LABEL), b"both", [500], [501])

    star.head.send_path(lsp, leaf(WEST), before=[route("10.0.1.1", WEST), attribute(7)])
    tear = star.east.expect(PATH_TEAR)
    assert tear.all(TSPEC) and tear.all(ADSPEC) and star.reserved() == {"lan3": 2}
    star.carry(resv.word(LABEL), b"west", [], [501])

    star.west.answer(paths[star.west], 0, kind=RESV_TEAR)
    star.head.expect(RESV_TEAR)
    star.carry(resv.word(LABEL), b"none", [], [])
    star.head.send_tear(lsp)
    star.west.expect(PATH_TEAR)
    assert (star.reserved(), star.router.call("lsp.list")["lsps"]) == ({}, [])
    assert star.kinds_sent(tmp_path) >= {PATH, RESV, PATH_TEAR, RESV_TEAR}


@needs_root
def test_admission_pre_emption_and_shared_reservations(world, tmp_path):
    star = Star(world)
    first, second, urgent = (Lsp(HEAD, number, EAST, 6) for number in (1, 2, 3))
    star.set_up(first, 500, before=[attribute(5)])
    star.head.send_path(second, before=[attribute(5)])
    assert star.head.expect(PATH_ERR).error() == (1, 2) and star.reserved() == {"lan2": 6}
    star.head.send_tear(second)

    first.mbps = 8
    star.head.send_path(first, before=[attribute(5)], lsp_id=2)
    star.east.expect(PATH, lambda path: path.one(SENDER) == first.sender(2))
    assert star.reserved() == {"lan2": 8}
    star.head.send_tear(first, lsp_id=2)
    eventually(lambda: star.reserved() == {"lan2": 6})

    label = star.set_up(urgent, 502, before=[attribute(4)])
    error = star.head.expect(PATH_ERR, lambda error: error.one(SESSION) == first.session)
    assert error.error() == (2, 5) and star.reserved() == {"lan2": 6}
    star.east.expect(PATH_TEAR, lambda tear: tear.one(SENDER) == first.sender(1))
    star.carry(label, b"urgent", [502], [])
    assert PATH_ERR in star.kinds_sent(tmp_path)


@needs_root
def test_what_is_unknown_or_wrong_gets_the_answer_of_the_rfcs(world, tmp_path):
    star = Star(world)
    ignored, passed_on = item(150, 1, b"drop"), item(240, 1, b"keep")
    star.set_up(Lsp(HEAD, 1, EAST), 500, before=[ignored, passed_on])
    assert (star.path.all(150), star.path.all(240)) == ([], [passed_on])
    assert star.path.all(ATTRIBUTE) and star.path.all(ERO)
    for number, (objects, egress, error) in enumerate((
            ([item(100, 3, b"what")], EAST, (13, 100 << 8 | 3)),
            ([item(ADSPEC, 9, b"what")], EAST, (14, ADSPEC << 8 | 9)),
            ([route("10.0.1.1", "192.0.2.9")], EAST, (24, 2)),
            ([route("192.0.2.9", EAST)], EAST, (24, 4)),
            ([], "198.51.100.1", (24, 5))), 2):
        star.head.send_path(Lsp(HEAD, number, egress), before=objects)
        assert star.head.expect(PATH_ERR).error() == error
    assert star.reserved() == {"lan2": 2}

    star.east.answer(star.path, 500, item(CONFIRM, 1, packed(EAST)))
    resv = star.head.expect(RESV, lambda resv: resv.all(CONFIRM))
    star.head.send(message(RESV_CONF, resv.one(SESSION), item(ERROR, 1, packed(HEAD) + bytes(4)),
                           *map(resv.one, (CONFIRM, STYLE, FLOWSPEC, FILTER))), EAST)
    assert star.east.expect(RESV_CONF).one(CONFIRM)[4:] == packed(EAST)
    star.west.answer(star.path, 600)
    assert star.west.expect(RESV_ERR).error()[0] in (3, 4)
    star.head.send(message(HELLO, words(HELLO_OBJECT, 1234, 0)))
    star.head.expect(HELLO, lambda hello: (hello.one(HELLO_OBJECT)[3],
                                           hello.word(HELLO_OBJECT, 1)) == (2, 1234))
    star.head.send(message(HELLO, words(HELLO_OBJECT, 1234, 0))[:-1] + b"\1")
    eventually(lambda: star.router.daemon.drops().get("bad_checksum") == 1)
    assert star.kinds_sent(tmp_path) >= {PATH_ERR, RESV_ERR, RESV_CONF, HELLO}


@needs_root
def test_state_is_refreshed_with_jitter_and_times_out(world):
    star = Star(world, rsvp={"refresh_s": 1})
    star.set_up(Lsp(HEAD, 1, EAST), 500, refresh_ms=1000)
    since, times = time.monotonic(), []
    while not star.east.heard(PATH_TEAR):
        if star.east.heard(PATH):
            times.append(star.east.expect(PATH) and time.monotonic())
        time.sleep(0.01)
        assert time.monotonic() < since + 20
    # RFC 2205 section 3.7: not before 3.5 * 1.5 periods.
    assert time.monotonic() - since > 4.5 and 3 <= len(times) <= 11 and star.reserved() == {}
    gaps = [later - earlier for earlier, later in zip(times, times[1:])]
    assert max(gaps) - min(gaps) > 0.02


@needs_root
def test_refresh_reduction(world, tmp_path):
    star, lsp, epoch = Star(world, rsvp={"refresh_s": 1}), Lsp(HEAD, 1, EAST), 0x123456
    star.head.send_path(lsp, first=words(MESSAGE_ID, 1 << 24 | epoch, 7), refresh_ms=1000)
    assert star.head.expect(ACK).one(MESSAGE_ACK) == words(MESSAGE_ACK, epoch, 7)
    path = star.east.expect(PATH)
    assert not path.all(MESSAGE_ID)
    star.east.answer(path, 500)
    resv = star.head.expect(RESV)
    assert star.head.expect(RESV).objects == resv.objects

    theirs = resv.word(MESSAGE_ID) & 0xffffff, resv.word(MESSAGE_ID, 1)
    star.head.send(message(ACK, words(MESSAGE_ACK, *theirs), flags=REDUCES_REFRESH))
    assert star.head.expect(SREFRESH).one(ID_LIST) == words(ID_LIST, *theirs)
    for _ in range(7):
        star.head.send(message(SREFRESH, words(ID_LIST, epoch, 7), flags=REDUCES_REFRESH))
        time.sleep(1)
    assert star.reserved() == {"lan2": 2}

    star.head.send(message(SREFRESH, words(ID_LIST, epoch, 99), flags=REDUCES_REFRESH))
    star.head.expect(ACK, lambda ack: words(MESSAGE_ACK, epoch, 99, kind=2) in ack.objects)
    star.head.heard(RESV), star.head.unread.clear()
    star.head.send(message(ACK, words(MESSAGE_ACK, *theirs, kind=2), flags=REDUCES_REFRESH))
    assert star.head.expect(RESV).word(LABEL) == resv.word(LABEL)
    assert star.kinds_sent(tmp_path) >= {ACK, SREFRESH}


@needs_root
@pytest.mark.parametrize("remerge", ("signal", "persist"))
def test_a_re_merge_never_doubles_the_stream(world, remerge):
    star, lsp = Star(world, rsvp={"remerge": remerge},
                     routes=[{"prefix": "10.9.0.0/16", "via": EAST}]), Lsp(HEAD)
    label = star.set_up(lsp, 500)
    star.west.send_path(lsp, leaf("10.9.0.1"), sub_group=2)
    if remerge == "signal":
        error = star.west.expect(PATH_ERR)
        assert (error.error(), error.leaves()) == ((24, 25), ["10.9.0.1", EAST])
    else:
        star.east.answer(star.east.expect(PATH, lambda path: "10.9.0.1" in path.leaves()), 500)
        star.west.send_data(star.west.expect(RESV).word(LABEL), b"once")
    star.carry(label, b"once", [500], [])
    assert star.reserved() == {"lan2": 2}


@needs_root
def test_labels_avoid_static_ones_and_the_last_hop_may_pop(world):
    star = Star(world)
    first = star.set_up(Lsp(HEAD, 1, EAST), 3)
    star.carry(first, b"popped", [None], [])
    static = flow({"label": first + 1}, {"via": WEST, "labels": [40]})
    star.router.call("flow.add", **static)
    with pytest.raises(Failure, match="label"):
        star.router.call("flow.add", **static | {"match": {"label": first}})
    star.head.send_tear(Lsp(HEAD, 1, EAST))
    star.east.expect(PATH_TEAR)
    assert star.set_up(Lsp(HEAD, 2, EAST), 500) not in (first, first + 1)
    star.carry(first + 1, b"static", [], [40])


@needs_root
def test_the_port_option_for_freertr_sends_a_path_for_each_leaf(world):
    star = Star(world, east={"rsvp": {"single_s2l": True}},
                routes=[{"prefix": "10.9.0.0/16", "via": EAST}])
    star.router.call("lsp.add", name="tv", leaves=["10.9.0.1", "10.9.0.2"])
    paths = [star.east.expect(PATH, lambda path: path.leaves() == [f"10.9.0.{n}"]) for n in (1, 2)]
    assert len({path.word(SENDER, 3) for path in paths}) == 2
    for path in paths:
        assert path.all(ADSPEC) and path.all(ERO) and path.all(ATTRIBUTE)
        star.east.answer(path, 500)
    eventually(lambda: star.router.call("lsp.list", state="up")["lsps"])


@needs_root
@needs_captures
def test_the_recorded_paths_of_freertr_set_up_lsps(world, tmp_path):
    star = Star(world, routes=[{"prefix": "2.2.2.2/32", "via": EAST},
                               {"prefix": "2.2.2.3/32", "via": WEST}])
    star.router.ip("address add 1.1.11.2/24 dev eth1")
    star.head.host.ip("address add 1.1.11.1/24 dev eth0")
    star.head.host.run("ping", "-c1", "-W5", "1.1.11.2")
    frames = read_capture(CAPTURES / "freertr_head_to_branch.pcap")
    recorded = [frame[IP] for frame in map(Ether, frames)
                if IP in frame and frame[IP].proto == RSVP]
    for packet in recorded:
        if bytes(packet.payload)[1] == PATH:
            star.head.send_frame(packet)
    paths = [(peer, peer.expect(PATH, lambda path: path.one(SESSION)[3] == kind))
             for peer, kind in ((star.east, 13), (star.west, 13), (star.east, 7))]
    for number, (peer, path) in enumerate(paths, 500):
        peer.answer(path, number)
        resv = star.head.expect(RESV, lambda resv: resv.one(SESSION) == path.one(SESSION))
        assert resv.packet.dst == "1.1.11.1"
        star.carry(resv.word(LABEL), b"lsp %d" % number, [number] * (peer is star.east),
                   [number] * (peer is star.west))
    star.kinds_sent(tmp_path)


FIELDS = """msg sending_ttl session.p2mp_id session.ip session.port
    session.ext_tunnel_id session.tunnel_id template_filter.ipv4_tunnel_sender_address sender.ip
    template_filter.sub_group_originator_id template_filter.sub_group_id sender.port sender.lsp_id
    hop.neighbor_address_ipv4 hop.logical_interface refresh_interval error.error_node_ipv4
    error.error_code error_value style.style confirm.receiver_address_ipv4 label.label
    hello.source_instance hello.destination_instance tspec.token_bucket_rate
    tspec.token_bucket_size flowspec.token_bucket_rate flowspec.token_bucket_size
    label_request.l3pid session_attribute.setup_priority session_attribute.hold_priority
    session_attribute.flags session_attribute.name ero_rro_subobjects.ipv4_hop
    s2l_sub_lsp.destination_ipv4_address""".split()


def plain(name, value):
    if value.startswith("0x"):
        return str(int(value, 16))
    return f"{float(value):.6g}" if "token_bucket" in name else value


def dump(messages):
    return subprocess.run([SANITIZED / "test/unit/rsvp_dump"], text=True, check=True,
                          input="".join(data.hex() + "\n" for data in messages),
                          capture_output=True).stdout.splitlines()


@needs_captures
@pytest.mark.parametrize("name", ("freertr_head_to_branch", "freertr_branch_to_leaf", "rsvp_cap",
                                  "rsvp_intserv", "rsvp_session"))
def test_recorded_messages_parse_to_the_values_that_tshark_gives(name):
    capture = CAPTURES / f"{name}.pcap"
    frames, names = read_capture(capture), [f"rsvp.{field}" for field in FIELDS]
    rows = tshark(capture, "frame.number", "rsvp.message_length", "ipv6.src", *names, where="rsvp")
    messages = [frames[int(row[0]) - 1][-int(row[1]):] for row in rows]
    decoded = subprocess.run(["tshark", "-r", capture, "-O", "rsvp"], text=True, check=True,
                             capture_output=True).stdout
    assert [line == "dropped=bad_checksum" for line in dump(messages)] == [
        "incorrect" in line for line in decoded.splitlines() if "Message Checksum" in line]
    lines = dump(data[:2] + bytes(2) + data[4:] for data in messages)
    assert len(lines) == len(rows) > 0
    for row, line in zip(rows, lines):
        if "SECONDARY" in decoded:  # tshark 4.4 reads SERO and SRRO, and 4.0 does not
            line = line.replace("secondary_hop", "ero_rro_subobjects.ipv4_hop")
        ours = [field.split("=", 1) for field in line.strip().split("\t")
                if "secondary_hop" not in field]
        if row[2]:
            assert ours == [["refused", "14"]]
            continue
        assert sorted((key, plain(key, value)) for key, value in ours) == sorted(
            (key, plain(key, value)) for key, values in zip(names, row[3:])
            for value in values.split(",") if value)
