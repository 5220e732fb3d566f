"""Driver xdp in the kernel's driver of a NIC, where veth behaves otherwise."""

import pytest

import traffic

only_virtio = pytest.mark.parametrize("kind", ["xdp_virtio"])


@pytest.fixture
def server(servers, kind):
    yield servers[kind]
    servers[kind].stop()


@only_virtio
@pytest.mark.parametrize("queues, queues_with_xdp", ((1, 3), (4, 4), (2, 4)))
def test_every_queue_is_read_after_ethtool_has_set_their_number(server, keep, queues,
                                                                queues_with_xdp):
    """Virtio adds a queue for each CPU if it can, and takes no 'ethtool -L' after that."""
    server.guest.run(f"ethtool -L {server.guest.interface_of(server.nics[0])} combined {queues}")
    server.start(server.config(workers=2))
    assert server.ports()["lan1"]["rx_queues"] == queues_with_xdp
    traffic.assert_forwards(server, keep)


@only_virtio
def test_a_packet_of_3502_bytes_crosses_an_mtu_of_3822(server, keep):
    for host in (server.sender, server.viewer):
        host.ip("link set dev eth0 mtu 3822")
    server.start(server.config(port_settings={"mtu": 3822}))
    traffic.assert_forwards(server, keep, sizes=(3502 - 28, 3822 - 28, 64), stream_count=4)


@pytest.mark.parametrize("kind", ["xdp_virtio", "xdp_e1000e"])
def test_a_sub_ports_vlan_passes_the_nics_filter(server, keep):
    config = server.config()
    config["ports"].append({"name": "tagged", "parent": "lan1", "vlan": 100})
    server.start(config)
    traffic.assert_forwards(server, keep, stream_count=2, vlan=100)
    assert server.ports()["tagged"]["rx_packets"] == 16
