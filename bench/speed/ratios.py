"""Ramify against the bare loop, and its harder cases against its plain ones."""

import os
from collections.abc import Iterator
from dataclasses import replace

from bench.pylib.client import Json
from bench.speed import bare, ramify
from bench.speed.forwarding import SIZES, rate_text
from bench.speed.testbed import KINDS, MIXED_KINDS, MIXED_SIZES, Case, Testbed, Starter

NEEDS_ROOT = False
# The least frame that holds IPv6, UDP and a little more.
SMALL = 84


def on(case: Case, start: Starter = ramify.start) -> Starter:
    return lambda bench, _: start(bench, case)


def contests() -> Iterator[tuple[str, Case, str, Starter]]:
    for case in (Case(kind, size, copies) for copies in (8, 64) for size in SIZES
                 for kind in ("push", "unicast")):
        yield KINDS[case.kind], case, "the bare loop", bare.start
    for copies in (1, 8):
        for size in (SMALL, 1370):
            yield "IPv6", Case("ip", size, copies, 6), "IPv4", on(Case("ip", size, copies))
        yield ("all kinds and sizes", Case(MIXED_KINDS, MIXED_SIZES, copies), "IPv4, same sizes",
               on(Case("ip", MIXED_SIZES, copies)))
    for size in SIZES:
        yield ("one stream to unicast", Case("unicast", size, 1000, flows=1), "8 receivers",
               on(Case("unicast", size, 8, flows=1)))


def second_worker(bench: Testbed) -> Iterator[Json]:
    for one in (Case("push", size, 8) for size in SIZES):
        two = replace(one, workers=2)
        rates = bench.race(one, {"rate": on(two), "other": on(one),
                                 "bare_two": on(two, bare.start), "bare_one": bare.start})
        yield {"case": "two workers", "bytes": one.size, "copies": one.copies,
               "against": "one worker", "rate": rates["rate"], "other": rates["other"]}
        yield {"case": "bare loop, two CPUs", "bytes": one.size, "copies": one.copies,
               "against": "one CPU", "rate": rates["bare_two"], "other": rates["bare_one"]}
    for size in SIZES:
        one = Case("unicast", size, 1000, flows=1)
        yield {"case": "one stream, two workers", "bytes": size, "copies": one.copies,
               "against": "one worker", **bench.race(one, {
                   "rate": on(replace(one, workers=2, has_rss=False)), "other": on(one)})}


def measure(bench: Testbed, with_peers: bool) -> Iterator[Json]:
    for name, case, against, other in contests():
        yield {"case": name, "bytes": case.size or None, "copies": case.copies, "against": against,
               **bench.race(case, {"rate": ramify.start, "other": other})}
    if len(os.sched_getaffinity(0)) > 1:
        yield from second_worker(bench)


def heading(with_peers: bool) -> str:
    return ("Millions of copies a second (spread of the rounds)\n"
            f"{'CASE':<24}{'COPIES':>7}{'BYTES':>7}{'RATE':>15}  {'AGAINST':<17}{'RATE':>15}"
            f"{'RATIO':>7}")


def show(row: Json) -> str:
    ratio = row["rate"]["copies_per_s"] / row["other"]["copies_per_s"]
    return (f"{row['case']:<24}{row['copies']:>7}{row['bytes'] or 'mixed':>7}"
            f"{rate_text(row['rate'])[1:]}  {row['against']:<17}{rate_text(row['other'])[1:]}"
            f"{ratio:>7.2f}")
