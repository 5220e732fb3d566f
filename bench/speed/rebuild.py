"""DMR's rebuild of a whole tree: the router's own code, in the simulator."""

import json
import statistics
from collections.abc import Iterator

from bench.pylib.client import Json
from bench.pylib.daemon import find_program
from bench.pylib.failure import Failure
from bench.pylib.process import run
from bench.speed.testbed import Testbed

NEEDS_ROOT = False
# Routers, members, and the bound on delay in ms.
CASES = ((200, 30, None), (200, 30, 12), (2000, 300, None), (2000, 300, 15))
JOIN_EVERY_S = 0.1


def scenario_of(routers: int, members: int, max_delay_ms: int | None, seed: int) -> Json:
    """Hellos are rare, so that the rest of the network takes little of the time."""
    bounds = {} if max_delay_ms is None else {"max_delay_ms": max_delay_ms}
    joins = [{"at_s": 1 + node * JOIN_EVERY_S, "join": node} for node in range(1, members + 1)]
    return {"version": 1, "seed": seed, "until_s": 44, "source": 0, "import_topology": True,
            "topology": {"waxman": {"nodes": routers, "degree": 4, "cost": [1, 10]}},
            "tree": {"protocol": "dmr", "bandwidth_mbps": 5, **bounds},
            "signalling": {"hello_interval_s": 60},
            "events": [*joins, {"at_s": 35, "rebuild": True}]}


def rebuild_once(bench: Testbed, scenario: Json) -> Json:
    """Virtual time has the pauses, the messages and the overlaps, but not the search itself."""
    path = bench.folder / "rebuild.json"
    path.write_text(json.dumps(scenario))
    result = json.loads(run(str(find_program("ramify-sim")), "run", str(path), "--state",
                            "--timing", "--json"))
    root, timing = result["state"]["0"]["tree"], result["timing"]
    last = root["last_rebuild"]
    if result["problem"] or not last or last["outcome"] not in ("switched", "no_gain"):
        raise Failure(f"the rebuild has failed: {result['problem'] or last}")
    return {"served": root["members"], **timing,
            "total_s": timing["cpu_s"] + last["took_ms"] / 1000,
            "saved_percent": 100 * last["gain"] / last["cost_before"]}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    for routers, members, max_delay_ms in CASES:
        rounds = [rebuild_once(bench, scenario_of(routers, members, max_delay_ms, seed))
                  for seed in range(1, bench.rounds + 1)]
        yield {"routers": routers, "members": members, "max_delay_ms": max_delay_ms,
               **{key: round(statistics.median(one[key] for one in rounds), 2)
                  for key in rounds[0]},
               "longest_s": round(max(one["total_s"] for one in rounds), 2)}


def heading(with_peers: bool) -> str:
    return ("DMR's rebuild, from the request to the end of the switch; a network for each round\n"
            f"{'ROUTERS':>7}{'MEMBERS':>9}{'BOUND, MS':>11}{'PROCESSOR, S':>14}{'IN ALL, S':>11}"
            f"{'LONGEST, S':>12}{'LONGEST STEP, MS':>18}{'COST SAVED, %':>15}")


def show(row: Json) -> str:
    return (f"{row['routers']:>7,}{row['served']:>9g}{row['max_delay_ms'] or '-':>11}"
            f"{row['cpu_s']:>14.2f}{row['total_s']:>11.2f}{row['longest_s']:>12.2f}"
            f"{row['longest_step_ms']:>18.1f}{row['saved_percent']:>15.1f}")
