"""Includes point one way. The build shares one include root, so it cannot see to that itself."""

import json
import re
import subprocess

import pytest

from programs import OPTIMISED, ROOT

NODE = "control/node control/signalling control/tree"
CORE = f"{NODE} control/te"
PROTOCOL = f"{CORE} config control/service/rpc.h control/service/metrics.h control/show/command.h"
# A stage of the dataplane uses only the stages above it in LAYERS, and the state that all share.
STAGE = "rte dataplane/base dataplane/state.h dataplane/worker/worker.h"
# What each folder's C may include besides itself, lib and model: folders, single headers, and the
# libraries below.
LAYERS = {
    "lib": "jansson",
    "model": "",
    "config": "jansson",
    "config/topology": "config",

    "dataplane/base": "rte",
    "dataplane/port/ethdev": "rte dataplane/base dataplane/dataplane.h dataplane/port/device.h "
                             "dataplane/port/soft_rss.h",
    "dataplane/port/linux": "rte dataplane/base dataplane/port/device.h "
                            "dataplane/port/stream_key.h",
    "dataplane/port": "rte dataplane/dataplane.h dataplane/state.h dataplane/port/ethdev/ethdev.h "
                      "dataplane/port/linux/drivers.h",
    "dataplane/fib": f"{STAGE} dataplane/eal.h dataplane/port/port.h",
    "dataplane/queue": f"{STAGE} dataplane/port/device.h",
    "dataplane/punt": f"{STAGE} dataplane/dataplane.h dataplane/worker/idle.h",
    "dataplane/rx": STAGE,
    "dataplane/tx": f"{STAGE} dataplane/port/device.h dataplane/fib/flow.h dataplane/rx",
    "dataplane/capture": "dataplane/dataplane.h dataplane/state.h dataplane/port/port.h",
    "dataplane/worker": f"{STAGE} dataplane/eal.h dataplane/fib/flow.h dataplane/queue/tx_queue.h "
                        "dataplane/punt/source_limit.h dataplane/rx dataplane/tx",
    "dataplane": "rte dataplane/base dataplane/port/ethdev/ethdev.h dataplane/fib dataplane/punt "
                 "dataplane/tx dataplane/capture dataplane/worker",

    "control/node": "jansson",
    "control/signalling": "jansson control/node",
    "control/tree": "control/node control/signalling",
    "control/te": "jansson control/node control/signalling",
    "control/service": "event2 jansson config config/topology control/node",
    "control/show": "jansson",

    "control/proto/membership": PROTOCOL,
    "control/proto/smrp": PROTOCOL,
    "control/proto/hbh": PROTOCOL,
    "control/proto/rsvp": PROTOCOL,
    "control/proto/rmm": f"{PROTOCOL} control/proto/rsvp/rsvp.h",
    "control/proto/rmm/controller": f"{CORE} control/proto/rmm/message.h",
    "control/proto/rmm/sim": "control/node control/proto/rmm control/proto/rmm/controller",
    "control/proto/dmr/optimiser": "",
    "control/proto/dmr": f"{PROTOCOL} control/proto/dmr/optimiser",
    "control/proto": CORE,

    "control/mrib": "",
    "control/router": "config control/mrib control/signalling/envelope.h dataplane/dataplane.h",
    "control/linux": "event2 control/router",
    "control/preflight": "config/config.h dataplane/dataplane.h",
    "control/api": f"event2 jansson config {CORE} control/service control/router",
    "control/daemon": f"event2 config config/topology {CORE} control/service control/proto "
                      "control/router control/linux control/preflight control/api",
    "control/cli": "jansson control/show",
    "control/controller": "config config/topology control/service control/proto/rmm/controller "
                          "control/proto/rmm/settings.h",

    "bench/replay": "jansson pcap rte control/api control/router control/show "
                    "dataplane/dataplane.h dataplane/port/device.h dataplane/base/pools.h",
    "bench/line": "rte control/api control/router dataplane/port/device.h dataplane/base/pools.h",
    "bench/sim": f"pcap config config/topology {CORE} control/proto control/mrib control/show",
    "bench/sim/paper": "jansson bench/sim config/topology control/show control/proto/dmr/dmr.h "
                       "control/proto/hbh/hbh.h control/proto/rmm/rmm.h control/proto/rsvp/rsvp.h "
                       "control/proto/smrp/smrp.h",
    "bench/speed": "rte dataplane/fib/flow_table.h",
}
# A program's main.c is no part of its folder's library.
EXCEPTIONS = {"bench/sim": {("main.c", "bench/sim/paper/experiment.h")}}
PROTOCOLS = sorted(path.parent.name for path in ROOT.glob("control/proto/*/schema.json"))
LIBRARIES = re.compile("rte(?=_)|jansson|event2|pcap")
# Its C files are programs of one file each.
HAS_NO_LIBRARY = {"bench/speed"}
DOES_NO_IO = [name for name in LAYERS if name.startswith((*CORE.split(), "control/proto"))]
# A protocol's command line and configuration, and the controller's picture, printed to memory.
MAY_PRINT = re.compile(r"(/cli|/settings|libcontroller.a.p/show)\.c\.o:")


def includes_of(folder):
    """Each file's name, with a header of ours or a library that it includes."""
    for path in (ROOT / folder).glob("*.[ch]"):
        for quote, name in re.findall(r'#include (["<])(.*)[">]', path.read_text()):
            if quote == '"':
                yield path.name, name
            elif library := LIBRARIES.match(name):
                yield path.name, library[0]


def libraries_in(folder):
    targets = json.loads((OPTIMISED / "meson-info/intro-targets.json").read_text())
    return [target["filename"][0] for target in targets if target["type"] == "static library"
            and target["defined_in"] == str(ROOT / folder / "meson.build")]


def test_each_folder_has_a_row():
    tops = [top for top in ROOT.iterdir() if top.name not in ("build", "test")]
    assert {str(path.parent.relative_to(ROOT))
            for top in tops for path in top.rglob("*.[ch]")} == set(LAYERS)


@pytest.mark.parametrize("folder", LAYERS)
def test_a_folder_includes_only_what_its_row_names(folder):
    allowed = {folder, "lib", *LAYERS[folder].split()} | ({"model"} if folder != "lib" else set())
    includes = set(includes_of(folder))
    assert includes
    assert {(file, name) for file, name in includes
            if not {name, name.rpartition("/")[0]} & allowed} == EXCEPTIONS.get(folder, set())


def test_a_row_names_only_folders_above_it():
    """Single headers may be anywhere."""
    rows = list(LAYERS)
    assert [(folder, name) for folder in rows for name in LAYERS[folder].split()
            if name in rows[rows.index(folder):]] == []


@pytest.mark.parametrize("folder", sorted(set(LAYERS) - HAS_NO_LIBRARY))
def test_a_folder_is_one_library(folder):
    library, = libraries_in(folder)
    members = subprocess.check_output(["ar", "t", library], text=True).split()
    assert ({member.rpartition("/")[2] for member in members if "meson-generated" not in member}
            == {f"{path.name}.o" for path in (ROOT / folder).glob("*.c")
                if path.name not in ("main.c", "steer.bpf.c")})


@pytest.mark.parametrize("folder", DOES_NO_IO)
def test_a_protocol_does_no_input_or_output(folder):
    lines = subprocess.check_output(["nm", "-A", "--undefined-only", *libraries_in(folder)],
                                    text=True).splitlines()
    symbols = {line.split()[-1] for line in lines if not MAY_PRINT.search(line)}
    assert symbols and not {"socket", "send", "sendto", "write", "read", "clock_gettime", "time",
                            "fprintf", "log_warning", "log_info", "random"} & symbols


@pytest.mark.parametrize("name", PROTOCOLS)
def test_what_a_protocol_exports_has_its_prefix(name):
    symbols = [symbol for folder in LAYERS if folder.startswith(f"control/proto/{name}")
               for symbol in subprocess.check_output(
                   ["nm", "--extern-only", "--defined-only", "--just-symbols",
                    *libraries_in(folder)], text=True).split() if not symbol.endswith(":")]
    assert f"{name}_protocol" in symbols
    assert [symbol for symbol in symbols if not symbol.startswith(f"{name}_")] == []


@pytest.mark.parametrize("name", PROTOCOLS)
def test_no_code_outside_a_protocol_names_it(name):
    """Comments and sentences for users may. docs/architecture.md gives the exceptions' reasons."""
    words = {"hbh": "hbh_(protocol|settings)|OWNER_HBH", "membership": "igmp|mld"}.get(name, name)
    homes = {"rsvp": ["control/proto/rmm"], "rmm": ["control/controller"]}.get(name, [])
    prose = re.compile(r'/\*.*?\*/|"""(?:.*?)"""|"(?:\\.|[^"\\\n])*"', re.DOTALL)
    found = set()
    for folder in (*LAYERS, "bench/lab"):
        if folder.startswith((f"control/proto/{name}", "bench/sim/paper", "bench/speed", *homes)):
            continue
        for path in (*(ROOT / folder).glob("*.[ch]"), *(ROOT / folder).glob("*.py")):
            code = prose.sub(lambda text: "" if " " in text[0] else text[0], path.read_text())
            found |= {(f"{folder}/{path.name}", word[0])
                      for word in re.finditer(rf"\w*(?<![a-z])({words})\w*", code, re.IGNORECASE)}
    assert found == set()
