"""Under each driver, what was sent has arrived, right and in order, or is among the named drops."""

import time

import pytest

from live import both_drivers, needs_root
from programs import eventually
from wires import PATIENT, SETTLING_S, Wires, assert_right_and_in_order, frozen, payloads

pytestmark = needs_root
all_drivers = pytest.mark.parametrize("driver", ("xdp", "packet", "dpdk"))
one_and_two_workers = pytest.mark.parametrize("workers", (1, 2))
ARRIVAL_DROPS = ("rx_queue_full", "rx_device")
LEAVING_DROPS = ("tx_queue_full", "tx_device")
STREAMS, OUTPUTS = 8, 3


def assert_accounted_for(wires, sent, outputs=OUTPUTS):
    """Returns how many packets were dropped on arrival, and how many copies on leaving."""
    def count_drops():
        drops = wires.daemon.drops()
        assert set(drops) <= {*ARRIVAL_DROPS, *LEAVING_DROPS}
        return [sum(drops.get(name, 0) for name in names)
                for names in (ARRIVAL_DROPS, LEAVING_DROPS)]

    def count_missing():
        packets, copies = count_drops()
        return (len(sent) - packets) * outputs - copies - len(wires.arrived())

    eventually(lambda: count_missing() <= 0)
    time.sleep(SETTLING_S)
    assert_right_and_in_order(wires.frames, sent)
    assert count_missing() == 0
    assert (wires.daemon.ports()["core"]["tx_packets"] - wires.daemon.drops().get("tx_device", 0)
            == len(wires.frames))
    return count_drops()


@all_drivers
@one_and_two_workers
def test_at_ease_and_with_too_many_arrivals(world, driver, workers):
    wires = Wires(world, driver, queues=workers)
    wires.start(OUTPUTS, STREAMS, workers, up={"rx_ring": 128}, core=PATIENT)
    sent = payloads(workers, 5000, STREAMS)
    for first in range(0, 500, 50):
        wires.send(sent[first:first + 50])
        wires.await_frames((first + 50) * OUTPUTS)
    with frozen(wires.daemon):
        wires.send(sent[500:4000])
    wires.send(sent[4000:])
    packets, copies = assert_accounted_for(wires, sent)
    assert packets > 0 and copies == 0


@all_drivers
@one_and_two_workers
def test_with_too_many_copies_for_the_wire(world, driver, workers):
    wires = Wires(world, driver, queues=workers)
    wires.limit_rate(2)
    wires.start(OUTPUTS, STREAMS, workers, core={"tx_ring": 32, "queue_ms": 10})
    sent = payloads(10 + workers, 1500, STREAMS)
    wires.send(sent)
    assert assert_accounted_for(wires, sent)[1] > 0 and wires.frames


@all_drivers
@pytest.mark.parametrize("packets, outputs", ((32, 4), (1, 300), (5, 300), (30, 100)))
def test_fan_out_waits_for_a_slow_wire(world, driver, packets, outputs):
    wires = Wires(world, driver)
    wires.limit_rate(100)
    wires.start(outputs, core=PATIENT)
    sent = payloads(outputs, packets, sizes=(1328, 1328))
    with frozen(wires.daemon):
        wires.send(sent)
    assert_right_and_in_order(wires.await_frames(packets * outputs), sent)


@both_drivers
def test_what_a_full_device_drops_is_sent_again(world, driver):
    """A TAP device drops what its reader has no room for, as veth does."""
    wires = Wires(world, driver)
    wires.shorten_wire()
    wires.start(20, core=PATIENT)
    sent = payloads(20, 40)
    wires.send(sent)
    eventually(lambda: wires.linux_drops("wire", "tx"))
    assert assert_accounted_for(wires, sent, 20) == [0, 0]


@both_drivers
def test_a_device_that_stays_full_loses_no_copy_uncounted(world, driver):
    wires = Wires(world, driver)
    wires.shorten_wire()
    wires.start(20, core={"queue_ms": 10})
    sent = payloads(21, 40)
    wires.send(sent)
    eventually(wires.daemon.drops)
    assert assert_accounted_for(wires, sent, 20)[1] > 0


@pytest.mark.parametrize("qdisc, loses", (("pfifo", False), ("pfifo_head_drop", True)))
def test_a_full_qdisc_under_driver_packet(world, qdisc, loses):
    """One refuses the new frame. The other drops an older one, and tells nobody, as codel does."""
    wires = Wires(world, "packet")
    for line in ("root handle 1: tbf rate 10mbit burst 10kb limit 1mb",
                 f"parent 1:1 {qdisc} limit 20"):
        wires.router.run("tc", "qdisc", "add", "dev", "wire", *line.split())
    wires.start(100, core=PATIENT)
    sent = payloads(22, 5)
    wires.send(sent)
    assert (assert_accounted_for(wires, sent, 100)[1] > 0) == loses
