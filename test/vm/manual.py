"""The commands of the manual, read from its pages so that the tests cannot drift from them."""

import re

from programs import ROOT

SAMPLE_ADDRESS = "0000:03:00.0"


def section(page, heading):
    text = (ROOT / "docs" / page).read_text()
    return re.search(rf"^#+ {re.escape(heading)}\n(.*?)(?=^#+ |\Z)", text, re.M | re.S)[1]


def blocks(page, heading, language="sh"):
    return re.findall(rf"^```{language}\n(.*?)^```", section(page, heading), re.M | re.S)


def install(guest):
    """Its first line builds the package, which './run test-vm' has done."""
    [commands] = blocks("guides/installing.md", "Installing")
    guest.type(commands.removeprefix("./run package\n"))


def start_service(guest, edit):
    copy, start = blocks("guides/installing.md", "Running it as a service")
    guest.type(copy)
    edit()
    guest.type(start)


def give_to_dpdk(guest, nics, heading="Giving a NIC to DPDK"):
    """Runs the section's line that names a NIC once for each of these."""
    def for_each_nic(line):
        return "\n".join(line[0].replace(SAMPLE_ADDRESS, nic.address) for nic in nics)

    commands = "".join(blocks("guides/dpdk.md", heading))
    guest.type(re.sub(rf"^.*{SAMPLE_ADDRESS}.*$", for_each_nic, commands, flags=re.M))


def reserve_hugepages(guest):
    guest.type(*blocks("guides/dpdk.md", "Hugepages"))


def iommu_arguments():
    return re.search("`(intel_iommu.*?)`", section("guides/dpdk.md", "The IOMMU"))[1]
