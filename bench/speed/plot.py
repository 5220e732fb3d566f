"""./run bench --json | python3 -m bench.speed.plot > docs/performance.svg"""

import json
import subprocess
import sys

from bench.speed.testbed import KINDS

SCRIPT = """
set terminal svg size 860,380 font "sans-serif,12" background "white"
set title "Eight copies of each packet, on one core"
set ylabel "millions of copies a second"
set style data histograms
set style fill solid noborder
set key top left horizontal
set yrange [0:*]
set offsets 0, 0, graph 0.12, 0
set grid ytics
set tics nomirror
plot $rates using 2:xtic(1) title "Ramify, 64 B" lc "#1f5fa8", \\
  "" using 4 title "Ramify, 1370 B" lc "#7fb0e0", \\
  "" using 3 title "Open vSwitch, 64 B" lc "#b85c00", \\
  "" using 5 title "Open vSwitch, 1370 B" lc "#f0b070"
"""


def main() -> None:
    rates: dict[str, list[float]] = {}
    for row in json.load(sys.stdin)["forwarding"]:
        if row["copies"] == 8:
            rates.setdefault(KINDS[row["kind"]], []).extend(
                row[name]["copies_per_s"] / 1e6 for name in ("ramify", "openvswitch"))
    table = "".join(f'"{kind}" {" ".join(map(str, values))}\n' for kind, values in rates.items())
    subprocess.run(["gnuplot"], input=f"$rates << END\n{table}END\n{SCRIPT}", text=True, check=True)


if __name__ == "__main__":
    main()
