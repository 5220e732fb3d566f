"""Write C that lists DPDK's Ethernet drivers and their devices: dpdk_drivers.py FOLDER OUTPUT.

Each driver's library describes itself in a string. The list lets the router name the package for a
device on a machine where that library is not installed."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path


def package_of(name: str, abi: str) -> str:
    """Debian's name for a shared library."""
    return name.replace("_", "-") + ("-" if name[-1].isdigit() else "") + abi


def rows_of(library: Path) -> Iterator[str]:
    stem, _, abi = library.name.partition(".so.")
    for text in re.findall(rb"PMD_INFO_STRING= (\{[^\0]*\})", library.read_bytes()):
        driver = json.loads(text)
        if driver["name"] == "net_ice_dcf":  # takes iavf's devices, but only when asked to
            continue
        texts = driver["name"], str(library), package_of(stem, abi), driver.get("kmod", "")
        for vendor, device in sorted({tuple(ids[:2]) for ids in driver["pci_ids"]}) or [(0, 0)]:
            yield f"\t{{{', '.join(map(json.dumps, texts))}, {vendor:#x}, {device:#x}}},\n"


def main(folder: str, target: str) -> None:
    libraries = sorted(Path(folder).glob("librte_net_*.so.[0-9][0-9]")) if folder else []
    rows = "".join(row for library in libraries for row in rows_of(library))
    Path(target).write_text('#include "control/preflight/state.h"\n\n'
                            f"const struct dpdk_driver dpdk_drivers[] = {{\n{rows}\t{{0}},\n}};\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
