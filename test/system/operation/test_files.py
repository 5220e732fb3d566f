"""Files as people save them, and files past the limits: each kind of file that users write."""

import ctypes
import gzip
import json
import resource
import subprocess
import zlib

import networkx
import pytest

from bench.lab import topology
from network import CHANNEL, CHANNEL6, arriving, configuration, datagram, flow, write_capture
from programs import OPTIMISED, run, run_json

TOPOLOGY = {"nodes": [{"id": "Zürich"}, {"id": "b"}],
            "links": [{"source": "Zürich", "target": "b", "delay_ms": 7, "bandwidth_mbps": 10}]}
SCENARIO = {"version": 1, "source": "Zürich", "tree": {"protocol": "smrp"}, "until_s": 3,
            "events": [{"at_s": 2, "join": "b"}]}
DOCUMENTS = {"router": configuration(), "scenario": SCENARIO | {"topology": TOPOLOGY},
             "controller": {"version": 1, "listen": "10.255.0.9", "max_hops": 30},
             "topology": TOPOLOGY, "lab": TOPOLOGY}
SAVINGS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "utf-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "gzip": lambda text: gzip.compress(text.encode()),
}


def text_of(kind):
    return json.dumps(DOCUMENTS[kind], indent=1, ensure_ascii=False)


@pytest.fixture
def command_for(tmp_path):
    """The command that reads such a file, which it saves."""
    def make(kind, content):
        path = tmp_path / "saved"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        (tmp_path / "s.json").write_text(json.dumps(SCENARIO | {"topology": "saved"}))
        return {"router": ("ramifyd", "--check", "--config", path),
                "controller": ("ramify", "controller", "--check", "--config", path),
                "scenario": ("ramify", "sim", "run", path, "--json"),
                "topology": ("ramify", "sim", "run", tmp_path / "s.json", "--json"),
                "lab": ("ramify", "lab", "--name", "never-up", "up", path),
                "capture": ("ramify", "replay", "--in", path)}[kind]
    return make


@pytest.mark.parametrize("kind", ("router", "controller", "scenario", "topology"))
def test_every_way_of_saving_gives_the_same_result(command_for, kind):
    clean = run(*command_for(kind, text_of(kind)))
    for name, save in SAVINGS.items():
        saved = run(*command_for(kind, save(text_of(kind))))
        assert (saved.stdout, saved.stderr) == (clean.stdout, clean.stderr), name


def test_the_lab_reads_them_alike(tmp_path):
    for name in SAVINGS.keys() - {"gzip"}:
        (tmp_path / name).write_bytes(SAVINGS[name](text_of("lab")))
        assert topology.load(str(tmp_path / name)) == TOPOLOGY


@pytest.mark.parametrize("mac", ("02-00-00-00-0A-BC", "0200.0000.0abc", "02:00:00:00:0A:BC"))
def test_capitals_and_other_macs_give_the_same_frames(replay, mac):
    def sent(mac, spell):
        channel = {key: spell(address) for key, address in CHANNEL6.items()}
        config = configuration([flow(channel, {"hbh": spell("2001:db8:f::a")})])
        config["neighbors"][1] |= {"mac": mac, "address": spell("2001:db8:1::2")}
        return replay(config, [arriving(datagram(50, 6))]).sent("core")

    [frame] = sent(mac, str.upper)
    assert frame[:6].hex() == "020000000abc" and [frame] == sent("02:00:00:00:0a:bc", str.lower)


@pytest.mark.parametrize("kind", DOCUMENTS)
def test_a_slip_gets_its_place_and_its_cause(command_for, kind):
    for text, place, cause in (
            ('{\r\n "a": "//", // why\r\n "b": 1}', "line 2, column 13", "no comments"),
            ('{"é": 1 /* why */}', "line 1, column 9", "no comments"),
            ('{"a": [1, 2,\n]}', "line 1, column 12", "trailing comma"),
            ('{"a": {"b": 1},\n "c": {"b": 1, "b": 2}}', "line 2, column 16", '"b" is a dup')):
        error = run(*command_for(kind, text), status=1).stderr
        assert f"saved: {place}: " in error and cause in error


@pytest.mark.parametrize("text, complaint", (
    ('{"ports": [{}, {"mtu": 9000,}]}', "column 28: near ports[1].mtu: not valid JSON: a trailing"),
    ('{"ports": [{"a": 1, "a": 2}]}', "column 21: near ports[0]: not valid JSON: \"a\" is a dup"),
    ('{"a": 1\n "b": 2}', "line 2, column 2: near a: not valid JSON: a comma is missing"),
    ("# a router\n{}", "line 1, column 1: not valid JSON: JSON has no comments"),
    ("{'a': 1}", "straight double quotes"), ("{“a”: 1}", "straight double quotes"),
    ('{"a": True}', "small letters"), ('{"a":\u00a01}', "no-break space"),
    ("```json\n{}\n```", "Markdown"), ('{"a": "\\u0000"}', "may not hold"),
    ('{"a": [1', "cut short"), (" ", "the file is empty"),
    ('{"a": "é"}'.encode("cp1252"), "column 7: near a: not valid JSON: a byte is not UTF-8"),
    (gzip.compress(b"{}", mtime=0)[:-3], "cut short"),
))
def test_other_habits_are_named(command_for, text, complaint):
    assert complaint in run(*command_for("router", text), status=1).stderr


class JanssonError(ctypes.Structure):
    _fields_ = [("line", ctypes.c_int), ("column", ctypes.c_int), ("position", ctypes.c_int),
                ("source", ctypes.c_char * 80), ("text", ctypes.c_char * 160)]


@pytest.mark.parametrize("text, janssons, ours", (
    ('{"ports": [{}, {"mtu": 9000},\n]}', "line 2, column 1: unexpected token near ']'",
     "line 1, column 29: near ports[1]: not valid JSON: a trailing comma stands before the ] on "
     "line 2; remove it"),
    ('{"a": 1\n "b": 2}', "line 2, column 4: '}' expected near '\"b\"'",
     "line 2, column 2: near a: not valid JSON: a comma is missing before this"),
    ('{"a": 1, // why\n "b": 2}', "line 1, column 10: string or '}' expected near '/'",
     "line 1, column 10: near a: not valid JSON: JSON has no comments; remove this one"),
    ('{"a":\u00a01}', "line 1, column 6: invalid token near '\u00a0'",
     "line 1, column 6: near a: not valid JSON: here is a no-break space or another invisible "
     "character; remove it"),
    ('{"a": [{"b": 1.}]}', "line 1, column 15: invalid token near '1.'",
     "line 1, column 14: near a[0].b: not valid JSON: invalid token near '1.'"),
))
def test_our_message_says_more_than_janssons(command_for, text, janssons, ours):
    """This is why lib/json_syntax.c exists. Where it knows no better, it only adds the path."""
    error = JanssonError()
    ctypes.CDLL("libjansson.so.4").json_loads(text.encode(), ctypes.c_size_t(0),
                                              ctypes.byref(error))
    assert f"line {error.line}, column {error.column}: {error.text.decode()}" == janssons
    assert run(*command_for("router", text), status=1).stderr.endswith(f"saved: {ours}\n")


@pytest.mark.parametrize("kind, right, wrong", (
    ("router", "version", "verison"), ("router", "name", "nmae"), ("router", "mac", "MAC"),
    ("controller", "max_hops", "maxHops"), ("scenario", "at_s", "at"),
    ("scenario", "delay_ms", "dealy_ms"), ("topology", "bandwidth_mbps", "bandwith_mbps"),
    ("topology", "links", "link"), ("topology", "target", "traget"),
    ("lab", "bandwidth_mbps", "bandwith_mbps"), ("lab", "links", "Links"),
))
def test_a_misspelt_key_gets_the_right_one(command_for, kind, right, wrong):
    text = text_of(kind).replace(f'"{right}"', f'"{wrong}"', 1)
    error = run(*command_for(kind, text), status=1).stderr
    assert wrong in error and f'did you mean "{right}"?' in error


@pytest.mark.parametrize("right, wrong, complaint", (
    ('"id": "b"', '"id": "b", "role": " Core"', 'did you mean "core"?'),
    ('"source": "Zürich"', '"source": "Zurich"', 'did you mean "Zürich"?'),
    ('"version": 1', '"version": "1"', "is not a number")))
def test_a_value_that_is_nearly_right_is_refused(command_for, right, wrong, complaint):
    text = text_of("scenario").replace(right, wrong)
    assert complaint in run(*command_for("scenario", text), status=1).stderr


def test_other_tools_keys_are_no_misspellings(command_for):
    extra = dict.fromkeys(("key", "dist", "pos", "host", "color", "weight", "label", "delay"), 1)
    document = {"nodes": [node | extra for node in TOPOLOGY["nodes"]], "directed": False,
                "links": [TOPOLOGY["links"][0] | extra], "multigraph": False, "graph": {}}
    assert json.loads(run(*command_for("topology", json.dumps(document))).stdout)["links"] == 1
    assert topology.parse(document).links[0].properties == {"delay_ms": 7, "bandwidth_mbps": 10}


def test_gml_and_graphml_as_networkx_and_editors_save_them(command_for):
    graph = networkx.node_link_graph(TOPOLOGY, multigraph=False)
    gml = "\n".join(networkx.generate_gml(graph))
    xml = "\n".join(networkx.generate_graphml(graph)).replace("&#252;", "ü")
    declared = "<?xml version='1.0' encoding='{}'?>\n".format
    assert "Z&#252;rich" in gml
    for content in (gml, gml.replace("&#252;", "ü").encode("latin1"),
                    SAVINGS["utf-16"]("# a map\n" + gml), gzip.compress(xml.encode()),
                    (declared("windows-1252") + xml).encode("cp1252"),
                    (declared("UTF-16") + xml.replace(">7<", ">\n 7\n<")).encode("utf-16")):
        result = json.loads(run(*command_for("topology", content)).stdout)
        assert list(result["delay_ms"].values()) == [7]
    for content, complaint in ((xml.encode("latin1"), "saved as UTF-8?"),
                               (xml.replace(">7<", ">7,5<"), '"7,5" is not a number'),
                               (gml.replace("delay_ms 7", "delay_ms 7 delay_ms 8"), "duplicate")):
        assert complaint in run(*command_for("topology", content), status=1).stderr


def test_a_gzipped_capture_gives_the_same_copies(tmp_path):
    frames = [arriving(datagram(size)) for size in range(0, 1400, 20)]
    plain = write_capture(tmp_path / "in.pcap", frames).read_bytes()
    (tmp_path / "c.json").write_text(json.dumps(configuration([flow(CHANNEL, {"port": "lan"})])))

    def replayed(content, path=tmp_path / "in"):
        (tmp_path / "in").write_bytes(content)
        report = run_json("replay", "--config", tmp_path / "c.json", "--in", path,
                          "--out", tmp_path / "out", feed=content, build=OPTIMISED)
        return (tmp_path / "out/lan.pcap").read_bytes(), report["warnings"]

    whole, packed = replayed(plain)[0], gzip.compress(plain)
    assert len(whole) == len(plain)
    assert replayed(packed) == replayed(packed, "-") == (whole, [])
    assert replayed(gzip.compress(plain[:999]) + gzip.compress(plain[999:]) + bytes(9)) == (
        whole, [])
    cut = packed[:len(packed) * 2 // 3]
    copies, [warning] = replayed(cut)
    assert "truncated" in warning
    assert copies == replayed(zlib.decompressobj(31).decompress(cut))[0]


def test_a_capture_that_cannot_be_unpacked_is_refused(command_for, tmp_path):
    packed = gzip.compress(write_capture(tmp_path / "a", [arriving(datagram())]).read_bytes())
    for content, cause in ((packed[:-8] + bytes(8), "gzip data is damaged"),
                           (b"\x28\xb5\x2f\xfd" + bytes(40), "zstdcat")):
        assert cause in run(*command_for("capture", content), status=1).stderr


def bomb(head, filling, mib=4096):
    return gzip.compress(head) + gzip.compress(filling * ((4 << 20) // len(filling))) * (mib // 4)


def refusal_under_caps(command, memory_mib=768):
    """Ten seconds of CPU are far too few to read any of these to the end."""
    def cap():
        resource.setrlimit(resource.RLIMIT_DATA, (memory_mib << 20,) * 2)
        resource.setrlimit(resource.RLIMIT_CPU, (10, 10))

    done = subprocess.run([OPTIMISED / command[0], *command[1:]], preexec_fn=cap, text=True,
                          capture_output=True)
    assert done.returncode == 1, done.stderr
    return done.stderr


@pytest.mark.parametrize("kind, mib", (("router", 256), ("controller", 256), ("scenario", 64),
                                       ("topology", 64), ("lab", 16)))
def test_a_file_that_is_too_large_or_too_deep_is_refused(command_for, tmp_path, kind, mib):
    assert "depth limit of 64" in refusal_under_caps(command_for(kind, '{"a":[' * 500_000))
    command = command_for(kind, "")
    with open(tmp_path / "saved", "wb") as file:
        file.truncate(1 << 40)
    assert f"limit of {mib} MiB" in refusal_under_caps(command)


@pytest.mark.parametrize("kind", ("scenario", "lab"))
def test_a_file_with_no_end_is_refused(command_for, tmp_path, kind):
    command = command_for(kind, "")
    (tmp_path / "saved").unlink()
    (tmp_path / "saved").symlink_to("/dev/zero")
    assert "the limit of" in refusal_under_caps(command)


LAUGHS = "".join(f'<!ENTITY e{n + 1} "{f"&e{n};" * 10}">' for n in range(12))
PCAP = bytes.fromhex("d4c3b2a1 0200 0400 00000000 00000000 ffff0000 01000000")


@pytest.mark.parametrize("kind, make, cause", (
    ("router", lambda: b"[" + b"{}," * 11_000_000, "more values than the limit of 20000000"),
    ("router", lambda: bomb(b"[", b" "), "600 times its size"),
    ("scenario", lambda: bomb(b"[", bytes(range(256))), "limit of 64 MiB"),
    ("lab", lambda: b"[" + b"{}," * 5_000_000, "more values than the limit of 500000"),
    ("topology", lambda: "graph [" + "a [" * 10 ** 6, "depth limit of 64"),
    ("topology", lambda: "graph [" + "node[]" * 10 ** 7, "more nodes than the limit of 20000"),
    ("topology", lambda: "<a>" * 10 ** 7, "nesting than the limit of 64"),
    ("topology", lambda: "<a>" + "<edge/>" * 5_000_000, "more edges than the limit of 200000"),
    ("topology", lambda: "<a>" + "".join(f'<key id="{n}"/>' for n in range(999)), "limit of 256"),
    ("topology", lambda: f'<!DOCTYPE a [<!ENTITY e0 "ha">{LAUGHS}]><a>&e12;</a>', "amplification"),
    ("capture", lambda: bomb(PCAP, b"\0"), "600 times its size"),
    ("capture", lambda: PCAP + bytes(8) + b"\xff\xff\xff\x7f" * 2, "cannot read packet 1"),
))
def test_what_would_swell_is_refused(command_for, kind, make, cause):
    memory_mib = 2048 if kind == "capture" else 768
    assert cause in refusal_under_caps(command_for(kind, make()), memory_mib)


def test_a_file_that_memory_cannot_hold_is_refused(command_for):
    command = command_for("router", b"[" + b"{}," * 2_000_000)
    assert "does not fit in memory" in refusal_under_caps(command, 128)
