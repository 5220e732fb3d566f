import json
import os
import struct
import subprocess

import pytest

from bench.pylib import tv_stream
from network import (CHANNEL, aged, arriving, configuration, datagram, flow, native, read_capture,
                     under, write_capture)
from programs import CAPTURES, OPTIMISED, ROOT, needs_captures, run, run_json, tshark

FRAMES = [arriving(datagram(size)) for size in (10, 500, 1000)]


def drops_of(report):
    return {name: count for name, count in report["drops"].items() if count}


@pytest.fixture
def capture(tmp_path):
    return write_capture(tmp_path / "in.pcap", FRAMES)


@needs_captures
@pytest.mark.parametrize("path", sorted(CAPTURES.glob("*cap*")), ids=lambda path: path.name)
def test_every_packet_of_a_real_capture_is_counted(path):
    rows = tshark(path, "mpls.label", "mpls.ttl")
    report = run_json("replay", "--in", path)
    forwarded = sum(entry["packets"] for entry in report["flows"])
    assert report["rx_packets"] == len(rows) == forwarded + sum(report["drops"].values())
    assert report["tx_packets"] == 3 * forwarded
    assert {entry["match"]["label"] for entry in report["flows"] if "label" in entry["match"]} == {
        top for labels, _ in rows if labels and (top := int(labels.split(",")[0])) >= 16}


@needs_captures
def test_a_real_stream_keeps_its_payloads_and_times(tmp_path):
    path = CAPTURES / "epgm_zmtp1.pcap"
    fields = ("frame.time_epoch", "ip.src", "ip.dst", "udp.payload")
    report = run_json("replay", "--in", path, "--out", tmp_path)
    assert drops_of(report) == {"ttl_expired": 1}
    expected = [[*row, "1"] for row in tshark(path, *fields, where="ip.ttl > 1")]
    assert len(expected) == 14
    for port in ("out1", "out2", "out3"):
        assert tshark(tmp_path / f"{port}.pcap", *fields, "udp.checksum.status") == expected


@pytest.mark.parametrize("link_type, header4, header6", (
    (113, bytes(14) + b"\x08\x00", bytes(14) + b"\x86\xdd"),
    (276, b"\x08\x00" + bytes(18), b"\x86\xdd" + bytes(18)),
    (9, b"\xff\x03\x00\x21", b"\x57"),
    (101, b"", b""),
    (0, b"\x02\0\0\0", b"\x1e\0\0\0"),
    (1, bytes(12) + b"\x81\x00\x00\x07\x08\x00", bytes(12) + b"\x88\xa8\0\1\x81\x00\0\2\x86\xdd"),
), ids=("cooked", "cooked2", "ppp", "raw", "loopback", "vlans"))
def test_streams_are_found_on_every_link_type(tmp_path, link_type, header4, header6):
    packets = [datagram(), datagram(50, 6)]
    path = write_capture(tmp_path / "link.pcap",
                         [header4 + bytes(packets[0]), header6 + bytes(packets[1])], link_type)
    run_json("replay", "--in", path, "--out", tmp_path)
    assert [frame[12:] for frame in read_capture(tmp_path / "out2.pcap")] == [
        native(aged(packet))[12:] for packet in packets]


def test_labels_are_found_under_a_vlan_tag(tmp_path):
    path = write_capture(tmp_path / "in.pcap", [arriving(under([555], datagram()), vlan=9)])
    report = run_json("replay", "--in", path)
    assert ([entry["match"] for entry in report["flows"]], report["tx_packets"]) == (
        [{"label": 555}], 3)


@pytest.mark.parametrize("form", ("pcap", "nsecpcap", "pcapng"))
def test_each_format_from_standard_input(capture, tmp_path, form):
    shift = "0.000000" + ("000" if form == "pcap" else "123")
    converted = tmp_path / "converted"
    subprocess.run(["editcap", "-F", form, "-t", shift, capture, converted], check=True)
    run_json("replay", "--in", "-", "--out", tmp_path, feed=converted.read_bytes())
    assert tshark(tmp_path / "out1.pcap", "frame.time_epoch", "udp.payload") == tshark(
        converted, "frame.time_epoch", "udp.payload")


def test_snapped_packets_are_counted(capture, tmp_path):
    subprocess.run(["editcap", "-s", "96", capture, tmp_path / "short"], check=True)
    report = run_json("replay", "--in", tmp_path / "short")
    assert (report["snapped_packets"], drops_of(report)) == (2, {"truncated": 2})


@pytest.mark.parametrize("form", ("pcap", "pcapng"))
@pytest.mark.parametrize("missing", (1, 500, 1050))
def test_a_cut_file_gives_all_before_the_cut(capture, tmp_path, form, missing):
    whole = subprocess.run(["editcap", "-F", form, capture, "-"], capture_output=True).stdout
    capture.write_bytes(whole[:-missing])
    done = run("ramify", "replay", "--in", capture, "--json")
    assert json.loads(done.stdout)["tx_packets"] == 2 * 3
    assert "warning" in done.stderr and "middle of packet 3" in done.stderr


def test_captures_are_merged_by_time(capture, tmp_path):
    (tmp_path / "c.json").write_text(json.dumps(configuration([flow(CHANNEL, {"port": "lan"})])))
    other = write_capture(tmp_path / "other.pcap", [arriving(datagram(size)) for size in (1, 2)])
    run_json("replay", "--config", tmp_path / "c.json", "--in", f"up={capture}",
             "--in", f"core={other}", "--out", tmp_path)
    assert [len(frame) - 42 for frame in read_capture(tmp_path / "lan.pcap")] == [
        10, 1, 500, 2, 1000]


def test_the_demonstration_loops_a_tv_stream_to_four_outputs(tmp_path):
    tv_stream.write(tmp_path / "tv.pcap")
    report = run_json("replay", "--config", ROOT / "config/examples/replay.json",
                      "--in", tmp_path / "tv.pcap", "--out", tmp_path / "out", "--seconds", "0.2")
    assert report["tx_packets"] == 4 * report["rx_packets"] > 4 * 760
    assert tshark(tmp_path / "out/tv.pcap", "udp.checksum.status", "frame.len") == [
        ["1", "1370"]] * 760


def peak_memory_kb(packets):
    record = struct.pack("<IIII", 0, 0, len(FRAMES[2]), len(FRAMES[2])) + FRAMES[2]
    process = subprocess.Popen([OPTIMISED / "ramify", "replay", "--in", "-", "--json"],
                               stdin=subprocess.PIPE, stdout=subprocess.PIPE)
    process.stdin.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
    for _ in range(packets // 1000):
        process.stdin.write(record * 1000)
    process.stdin.close()
    assert json.load(process.stdout)["tx_packets"] == 3 * packets
    return os.wait4(process.pid, 0)[2].ru_maxrss


def test_memory_does_not_grow_with_the_capture():
    assert peak_memory_kb(500_000) < peak_memory_kb(50_000) + 20_000


def test_bad_input_is_refused_with_its_cause(capture, tmp_path):
    (tmp_path / "text").write_text("not a capture at all, but long enough")
    write_capture(tmp_path / "wifi.pcap", FRAMES, 105)
    for name, cause in (("text", "not a pcap"), ("absent", "No such file"),
                        ("wifi.pcap", "link type is 802.11")):
        error = run("ramify", "replay", "--in", tmp_path / name, status=1).stderr
        assert name in error and cause in error
    assert "overwritten" in run("ramify", "replay", "--in", capture, "--out", tmp_path,
                                status=1).stderr
    assert read_capture(capture) == FRAMES


def test_a_full_disk_is_reported(capture, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out/out2.pcap").symlink_to("/dev/full")
    error = run("ramify", "replay", "--in", capture, "--out", tmp_path / "out", status=1).stderr
    assert "out2.pcap" in error and "No space left" in error
