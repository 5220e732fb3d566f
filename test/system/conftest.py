import json
from contextlib import ExitStack, suppress

import pytest

import live
import network
from bench.pylib.daemon import run_controller, run_daemon
from programs import SANITIZED, assert_no_sanitizer_report, run_json


class Replayed:
    def __init__(self, report, folder):
        self.report = report
        self.folder = folder
        self.drops = {name: count for name, count in report["drops"].items() if count}

    def sent(self, port):
        return network.read_capture(self.folder / f"{port}.pcap")


@pytest.fixture
def replay(tmp_path):
    """Replays frames that arrive on one port of a configuration."""
    def run(config, frames, port="up", build=SANITIZED):
        (tmp_path / "config.json").write_text(json.dumps(config))
        capture = network.write_capture(tmp_path / "in.pcap", frames)
        report = run_json("replay", "--config", tmp_path / "config.json",
                          "--in", f"{port}={capture}", "--out", tmp_path / "out", build=build)
        assert report["rx_packets"] == len(frames)
        return Replayed(report, tmp_path / "out")
    return run


@pytest.fixture
def start_daemon(tmp_path_factory):
    """Starts routers and controllers, each of which must stop cleanly at the end of the test."""
    daemons = []
    with ExitStack() as stack:
        def start(config, build=SANITIZED, wrapper=()):
            folder = tmp_path_factory.mktemp("d")
            run, program = ((run_controller, "ramify-controller") if "listen" in config
                            else (run_daemon, "ramifyd"))
            daemons.append(stack.enter_context(run(config, folder, build / program, wrapper)))
            return daemons[-1]
        yield start
        running = [daemon for daemon in daemons if daemon.process.returncode is None]
    for daemon in running:
        assert_no_sanitizer_report(daemon.log.read_text())
        assert daemon.process.returncode == 0, daemon.log.read_text()


@pytest.fixture
def quiet_config():
    config = network.configuration()
    for index, port in enumerate(config["ports"][:3]):
        port["dpdk"] = f"net_null{index},no-rx=1"
    return config


@pytest.fixture
def daemon(start_daemon, quiet_config):
    return start_daemon(quiet_config)


@pytest.fixture
def world(start_daemon):
    with ExitStack() as stack:
        yield live.World(stack, start_daemon)


def pytest_itemcollected(item):
    if "world" in item.fixturenames:
        item.add_marker("live")


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_makereport(item):
    """A failed live test shows what its routers knew."""
    report = (yield).get_result()
    world = item.funcargs.get("world") if report.failed and report.when == "call" else None
    for router in world.routers if world else ():
        with suppress(AttributeError, OSError):
            state = {"trees": router.trees()[:5], "drops": router.daemon.drops()}
            report.sections.append((str(router.daemon.log), json.dumps(state)))


@pytest.fixture
def key_file(tmp_path):
    (tmp_path / "key").write_bytes(bytes(range(40)))
    return tmp_path / "key"
