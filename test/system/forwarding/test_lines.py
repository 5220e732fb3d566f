"""Fan-out behind a finite ring that drains at a line rate. The real dataplane runs on a simulated
clock, so the figures are exact on any machine. Every copy is checked to the byte, and for order."""

import random
from dataclasses import replace
from statistics import mean

import pytest

from bench.speed.line import QUEUE_MS, Trial, run_trial
from programs import OPTIMISED, SANITIZED

RING = 1024


@pytest.fixture
def run(tmp_path):
    def run_and_account(trial, trains, workers=1, **dataplane):
        """In each step a worker can take 32 packets, and send 256 copies that have waited."""
        copies = trains * trial.packets * trial.streams * trial.outputs
        frames_in_a_step = min(64, 8 * trial.outputs / max(1, trial.load),
                               trial.ports[0].get("tx_ring", RING) / 2)
        step_ns = min(250_000, trial.frame_ns * frames_in_a_step)
        result = run_trial((SANITIZED if copies < 100_000 else OPTIMISED) / "ramify-line",
                           tmp_path, trial, trains,
                           {"workers": [0] * workers, "eal": ["--no-huge"]} | dataplane, step_ns)
        arrival, *ports = result["ports"]
        in_rings = sum(port["in_ring"] for port in ports)
        assert arrival["drops"] == {} and all(port["queue_depth"] == 0 for port in ports)
        assert sum(port["tx_packets"] + port["queue_drops"] for port in ports) == copies
        assert sum(map(sum, result["lost"])) == in_rings + sum(p["queue_drops"] for p in ports)
        assert result["mbufs_in_use"] <= 2 * in_rings
        return result["lost"], *ports
    return run_and_account


def flat(streams):
    return [count for stream in streams for count in stream]


def assert_fair(streams):
    assert 0 < max(flat(streams)) <= 2 * mean(flat(streams))


def sent_mbps(port, line):
    return port["tx_bytes"] * 8000 / line["span_ns"]


def shapes_that_fit():
    draw = random.Random(13)
    reported = [Trial(10, 1370, 1000, load=0.11), Trial(10, 1370, 100, 8), Trial(10, 1370, 30, 32)]
    largest = [Trial(1, 64, 4096, 18), Trial(1, 1370, 4096, 1), Trial(10, 64, 4096, 64),
               Trial(10, 1370, 4096, 10), Trial(25, 1370, 4096, 27), Trial(100, 1370, 4096, 64)]
    drawn = [Trial(gbps, size, round(2 ** draw.uniform(0, 10)), draw.randint(1, 64))
             for gbps in (1, 10, 25, 100) for size in (64, 1370)]
    return [trial for trial in reported + largest + drawn if trial.burst_ns < QUEUE_MS * 1e6]


@pytest.mark.parametrize("trial", shapes_that_fit(),
                         ids=lambda t: f"{t.gbps}G-{t.size}B-{t.outputs}x{t.packets}")
def test_nothing_is_lost_while_the_wire_can_send_a_burst_in_time(run, trial):
    lost, line = run(trial, 3)
    assert set(flat(lost)) == {0}
    beyond_the_ring = max(0, trial.outputs * trial.packets - RING)
    assert line["queue_longest_wait_ms"] == pytest.approx(beyond_the_ring * trial.frame_ns / 1e6,
                                                          abs=0.001 + 200 * trial.frame_ns / 1e6)


def test_with_no_queue_only_a_ringful_of_a_burst_is_sent(run):
    lost, _ = run(Trial(10, 1370, 100, 32, load=0.1, ports=[{"queue_ms": 0}]), 1)
    assert sum(flat(lost)) == 3200 - RING


def test_no_copy_waits_longer_than_queue_ms(run):
    trial = Trial(1, 1370, 1000, 8, load=0.1, ports=[{"queue_ms": 20, "tx_ring": 64}])
    _, line = run(trial, 1)
    assert line["tx_packets"] == pytest.approx(64 + 20e6 / trial.frame_ns, abs=100)
    assert line["queue_longest_wait_ms"] == 20


@pytest.mark.parametrize("load", (1.05, 1.5, 4))
@pytest.mark.parametrize("trial", (
    Trial(1, 1370, 1000, streams=3, reserved=1), Trial(0.1, 64, 50, 8, streams=10, reserved=2),
    Trial(0.1, 1370, 1, streams=200, reserved=20)), ids=("fan-out", "trains", "streams"))
def test_overload_fills_the_line_spares_the_reserved_and_is_fair(run, trial, load):
    load = min(load, 0.85 * trial.streams / trial.reserved)
    trial = replace(trial, load=load, ports=[{"tx_ring": 128}])
    lost, line = run(trial, trial.trains_in(4 / load))
    assert line["busy_ns"] / line["span_ns"] > 0.999
    assert set(flat(lost[-trial.reserved:])) == {0}
    assert_fair(lost[:-trial.reserved])


def test_a_packet_with_more_copies_than_fit_in_time_starves_no_receiver(run):
    lost, _ = run(Trial(0.1, 1370, 600, load=0.5, ports=[{"tx_ring": 32}]), 40)
    assert_fair(lost)


def test_reserved_copies_go_before_those_of_another_worker(run):
    """The line gives each worker's ring half of its time, and one reserved stream needs 80%."""
    trial = Trial(1, 1370, 60, 4, load=1.6, streams=2, reserved=1, ports=[{"tx_ring": 128}])
    lost, line = run(trial, trial.trains_in(0.5), workers=2)
    assert set(lost[1]) == {0} and line["busy_ns"] / line["span_ns"] > 0.98


def test_workers_that_share_a_large_flow_lose_nothing(run):
    lost, _ = run(Trial(10, 1370, 1000, 16), 3, workers=2)
    assert set(flat(lost)) == {0}


@pytest.mark.parametrize("size", (64, 1370))
@pytest.mark.parametrize("other", (0, 1), ids=("stuck", "slow"))
def test_a_port_that_cannot_keep_up_costs_another_nothing(run, other, size):
    """There are hardly more buffers than the rings hold, and the least memory for waiting."""
    bad = {"line_mbps": other, "queue_ms": 300, "tx_ring": 256}
    trial = Trial(1, size, 600, 4, ports=[{"tx_ring": 256}, bad, bad])
    lost, good, *_ = run(trial, trial.trains_in(0.1), mbufs=2048, queue_mb=1)
    assert set(lost[0][::3]) == {0} and good["drops"] == {}
    assert good["queue_longest_wait_ms"] < 800 * trial.frame_ns / 1e6


@pytest.mark.parametrize("port", ({}, {"copies": "whole", "dpdk": "net_null0"}, {"mtu": 9000}),
                         ids=("shared", "whole", "jumbo"))
def test_waiting_copies_share_their_payload(run, port):
    """The copies come to 5 MB or more, and the queue has half a MiB."""
    trial = Trial(10, port.get("mtu", 1370), 1500, 2, ports=[port | {"tx_ring": 32}])
    lost, _ = run(trial, 2, queue_mb=1)
    assert set(flat(lost)) == {0}


def test_memory_is_bounded_and_its_end_is_shared_fairly(run):
    trial = Trial(1, 64, 100, 2, load=1.3, streams=8, ports=[{"queue_ms": 5000}])
    lost, line = run(trial, trial.trains_in(0.3), queue_mb=1)
    assert line["queue_longest_wait_ms"] < (1 << 19) / 64 * trial.frame_ns / 1e6
    assert line["busy_ns"] / line["span_ns"] > 0.999
    assert_fair(lost)


@pytest.mark.parametrize("workers", (1, 2))
def test_rate_mbps_is_kept_and_goes_to_the_reserved_first(run, workers):
    trial = Trial(0.1, 1370, 10, load=1.6, streams=2, reserved=1,
                  ports=[{"line_mbps": 10000, "rate_mbps": 100}])
    lost, line = run(trial, trial.trains_in(1), workers=workers)
    assert 99.5 < sent_mbps(line, line) < 100.5
    assert set(lost[1]) == {0}
    assert_fair(lost[:1])


def vlans(parent, *settings):
    return [parent, *({"parent": "out0", "vlan": 10 + n} | own for n, own in enumerate(settings))]


def test_a_slow_vlan_holds_up_no_other(run):
    trial = Trial(0.1, 1370, 30, ports=vlans({}, {"rate_mbps": 10}, {}))
    lost, line, slow, other = run(trial, trial.trains_in(2))
    assert 9.8 < sent_mbps(slow, line) < 10.1
    assert set(lost[0][0::3] + lost[0][2::3]) == {0} and other["queue_longest_wait_ms"] == 0


@pytest.mark.parametrize("parent", ({"line_mbps": 10000, "rate_mbps": 98.3}, {"tx_ring": 32}),
                         ids=("rate", "line"))
def test_vlans_share_their_parents_wire(run, parent):
    trial = Trial(0.1, 1370, 20, load=1.5, streams=2, reserved=1, ports=vlans(parent, *[{}] * 9))
    lost, *ports = run(trial, trial.trains_in(2))
    assert sum(sent_mbps(port, ports[0]) for port in ports) == pytest.approx(98.3, abs=0.3)
    assert set(lost[1]) == {0}
    assert_fair(lost[:1])
