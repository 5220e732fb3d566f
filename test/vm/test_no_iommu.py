"""A server with no IOMMU, as many clouds rent them."""

import pytest

import manual
import traffic
from guest import Model
from server import KINDS, VIRTIO, Kind


@pytest.fixture
def site(boot):
    with boot({"virtio": Kind("dpdk", Model(VIRTIO)), "e1000e": KINDS["vfio_e1000e"]},
              has_iommu=False) as servers:
        yield servers.values()


def test_check_host_and_the_manual_each_lead_to_a_router_that_works(site, keep):
    first, second = site
    assert "no IOMMU" in first.refusal_of(first.config())
    first.do_what_check_host_says()
    first.start(first.config())
    traffic.assert_forwards(first, keep, stream_count=4)
    first.stop()

    first.guest.run("rm -r /etc/systemd/system/ramifyd.service.d; systemctl daemon-reload; "
                    "sysctl vm.nr_hugepages=0")
    manual.reserve_hugepages(second.guest)
    manual.give_to_dpdk(second.guest, second.nics, "With no IOMMU")
    second.start(second.config())
    traffic.assert_forwards(second, keep, stream_count=4)
    second.stop()
