"""The built-in topologies."""

from typing import Any

from bench.pylib.client import Json


def network(routers: str, hosts: str, *links: Json, plain: str = "") -> Json:
    return {"nodes": [*({"id": name} for name in routers.split()),
                      *({"id": name, "role": "plain"} for name in plain.split()),
                      *({"id": name, "role": "host"} for name in hosts.split())],
            "links": list(links)}


def link(source: str, target: str, **properties: Any) -> Json:
    return {"source": source, "target": target, **properties}


EXAMPLES: dict[str, Json] = {
    "two-lans": network("r1", "sender viewer", link("r1", "sender"), link("r1", "viewer")),
    "proxy": network("r1 home", "sender viewer1 viewer2",
                     link("r1", "sender"), link("home", "r1", upstream=True),
                     link("home", "viewer1"), link("home", "viewer2")),
    "two-sites": network("studio branch", "sender viewer", link("studio", "sender"),
                         link("branch", "viewer"), link("studio", "carrier"),
                         link("branch", "carrier"), plain="carrier"),
    # The shortest way to the city is too narrow for a tree.
    "detour": network("studio north south city coast", "sender viewer1 viewer2",
                      link("studio", "sender"), link("city", "viewer1"), link("coast", "viewer2"),
                      link("studio", "city", bandwidth_mbps=1),
                      link("studio", "north", delay_ms=3), link("north", "city", delay_ms=3),
                      link("studio", "south", delay_ms=8, cost=2),
                      link("south", "city", delay_ms=8), link("city", "coast", delay_ms=5)),
}
