"""Includes point one way. The build shares one include root, so it cannot see to that itself."""

import re
import subprocess

import pytest

from programs import OPTIMISED, ROOT

PROTOCOLS = ("smrp", "hbh", "rsvp", "rmm", "dmr")
MAY_INCLUDE = {
    "lib": ("jansson.h",),
    "model": ("lib/",),
    "config": ("lib/", "model/", "jansson.h"),
    "dataplane": ("lib/", "model/", "rte_"),
    "control/node": ("lib/", "model/", "jansson.h"),
    "control/te": ("lib/", "model/", "control/node/", "jansson.h"),
    **{f"control/{name}": ("lib/", "model/", "control/node/", "control/te/") for name in PROTOCOLS},
    "control/rmm": ("lib/", "model/", "control/node/", "control/te/", "control/proto/rsvp/rsvp.h"),
    "control/trees": ("lib/", "model/", "control/node/", "control/te/",
                      *(f"control/{name}/{name}.h" for name in PROTOCOLS)),
    "control/membership": ("lib/", "model/", "control/node/", "jansson.h"),
    "control/linux": ("lib/", "model/", "control/router/", "event2/"),
    "control/preflight": ("lib/", "config/config.h", "dataplane/dataplane.h"),
    "control/router": ("lib/", "model/", "config/", "dataplane/dataplane.h"),
    "control/api": ("lib/", "model/", "config/", "control/router/", "event2/",
                    "control/proto/membership/membership.h", "control/node/", "control/trees/",
                    "control/te/", "control/proto/rsvp/rsvp.h", "control/proto/rmm/rmm.h", "jansson.h"),
    "control/cli": ("lib/", "model/", "jansson.h"),
}
LIBRARIES = ("rte_", "jansson.h", "event2/", "pcap/")


@pytest.mark.parametrize("layer", MAY_INCLUDE)
def test_a_layer_includes_only_those_below(layer):
    includes = {(path.name, name)
                for path in (ROOT / layer).rglob("*.[ch]")
                for quote, name in re.findall(r'#include (["<])(.*)[">]', path.read_text())
                if quote == '"' or name.startswith(LIBRARIES)}
    assert includes
    assert {entry for entry in includes
            if not entry[1].startswith((f"{layer}/", *MAY_INCLUDE[layer]))} == set()


@pytest.mark.parametrize("protocol", ("node", "membership", "trees", "te", *PROTOCOLS))
def test_a_protocol_does_no_input_or_output(protocol):
    library, = (OPTIMISED / "control").rglob(f"lib{protocol}.a")
    symbols = subprocess.run(["nm", "--undefined-only", library],
                             capture_output=True, text=True, check=True).stdout.split()
    assert symbols and not {"socket", "send", "sendto", "write", "read", "clock_gettime", "time",
                            "fprintf", "log_warning", "log_info", "random"} & set(symbols)
