"""Includes point one way. The build shares one include root, so it cannot see to that itself."""

import re

import pytest

from programs import ROOT

MAY_INCLUDE = {
    "lib": (),
    "model": ("lib/",),
    "config": ("lib/", "model/", "jansson.h"),
    "dataplane": ("lib/", "model/", "rte_"),
    "control/router": ("lib/", "model/", "config/", "dataplane/dataplane.h"),
    "control/api": ("lib/", "model/", "config/", "control/router/", "event2/"),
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
