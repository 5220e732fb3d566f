import json
import shlex
import subprocess

import pytest

from bench.pylib.client import request
from network import flow
from programs import OPTIMISED, run, run_json


@pytest.fixture
def ramify(daemon):
    def command(line, status=0):
        return run("ramify", "--socket", daemon.socket, *shlex.split(line), status=status)
    return command


def test_a_flow_is_added_shown_and_deleted(ramify):
    ramify("flow add source 10.0.0.5 group 232.1.1.1 to port tv to via 10.0.1.2 labels 16,17")
    assert [line.split() for line in ramify("flow list").stdout.splitlines()] == [
        "MATCH OUTPUTS OWNER PACKETS DROPS".split(),
        "source 10.0.0.5 group 232.1.1.1 port tv api 0".split(),
        "via 10.0.1.2 labels 16,17".split()]
    ramify("flow delete source 10.0.0.5 group 232.1.1.1")
    assert ramify("flow list").stdout == "No flows.\n"


def test_an_output_that_cannot_send_gets_a_warning(ramify):
    assert "add it to neighbors" in ramify("flow add label 99 to via 10.0.1.9 labels none").stderr


def test_the_list_follows_all_pages(ramify, daemon):
    daemon.client.exchange(json.dumps(
        [request("flow.add", flow({"label": 16 + n})) for n in range(2500)]).encode())
    assert len(json.loads(ramify("--json flow list").stdout)["flows"]) == 2500
    assert len(json.loads(ramify("""call flow.list '{"limit": 7}'""").stdout)["flows"]) == 7


def test_tables_and_json_agree(ramify):
    ports = json.loads(ramify("port list --json").stdout)
    assert [line.split()[:2] for line in ramify("port list").stdout.splitlines()[1:]] == [
        [port["name"], "up"] for port in ports]
    assert json.loads(ramify("--json drop list").stdout)["ttl_expired"] == 0
    assert ramify("drop list").stdout == "No drops.\n"


def test_the_examples_in_the_help_work(ramify):
    examples = [line.strip().removeprefix("ramify ")
                for command in ("", "flow add", "flow list", "flow delete", "call", "status")
                for line in ramify(f"{command} --help").stdout.splitlines()
                if line.startswith("  ramify ") and "replay" not in line and " lab " not in line]
    assert len(examples) >= 10
    for example in examples:
        ramify(example)


def test_a_refusal_is_status_1_and_json_if_asked(ramify):
    done = ramify("--json flow add group 224.0.0.1 to port tv", status=1)
    assert json.loads(done.stdout)["error"]["code"] == -32602
    assert "never routed" in done.stderr
    assert "cannot reach the daemon" in run("ramify", "--socket", "/nonexistent", "status",
                                            status=1).stderr


@pytest.mark.parametrize("line", (
    "ramify", "ramify prot list", "ramify port", "ramify port list extra", "ramify call",
    "ramify call status {", "ramify flow add group 239.1.1.1", "ramify replay",
    "ramify replay --in x --seconds 0", "ramify bench --fast", "ramifyd", "ramifyd --config",
))
def test_wrong_usage_is_status_2(line):
    done = run(*line.split(), status=2)
    assert done.stdout == "" and done.stderr != ""


def test_the_cli_links_no_dpdk():
    libraries = subprocess.run(["ldd", OPTIMISED / "ramify"], capture_output=True, text=True).stdout
    assert "jansson" in libraries and "librte" not in libraries


def test_the_benchmark_finds_the_same_flows_in_both_tables():
    """Its helper fails if it does not."""
    rows = run_json("bench", "--only", "lookup", "--rounds", "1", build=OPTIMISED)["lookup"]
    assert [(row["family"], row["flows"]) for row in rows] == [
        (4, 256), (4, 1_000_000), (6, 256), (6, 1_000_000)]


def test_the_benchmark_runs_every_case():
    results = run_json("bench", "--only", "forwarding", "--seconds", "0.02", "--rounds", "1",
                       build=OPTIMISED)
    assert len(results["forwarding"]) == 28
    assert all(row["ramify"]["copies_per_s"] > 0 for row in results["forwarding"])
