"""What a lab looks like at present."""

from contextlib import closing

from bench.drive.client import Client, Json
from bench.drive.failure import Failure
from bench.lab.lab import Lab


def router_status(lab: Lab, router: str) -> Json:
    status: Json = {"name": router, "router_id": lab.plan.router_id(router), "running": False}
    if router in lab.plan.plain:
        return status | {"plain": True}
    for key, suffix in (("socket", "sock"), ("config", "json"), ("log", "log")):
        status[key] = str(lab.file_of(router, suffix))
    try:
        with closing(Client(lab.file_of(router, "sock"))) as client:
            daemon = client.call("status")
        return status | {"running": True, "pid": daemon["pid"], "flows": daemon["flows"]}
    except (OSError, Failure):
        return status


def gather(lab: Lab) -> Json:
    ends = lab.plan.ends
    return {
        "name": lab.name,
        "routers": [router_status(lab, router) for router in lab.plan.routers],
        "hosts": [{"name": host, "router": ends[host][0].peer,
                   "addresses": list(ends[host][0].addresses())} for host in lab.plan.hosts],
        "links": [{"source": a.node, "target": b.node, "subnet": a.prefixes(0)[0],
                   "up": a.link not in lab.record["down"]} for a, b in lab.plan.wires],
    }


def table(*rows: tuple[str, ...]) -> str:
    widths = [max(map(len, column)) for column in zip(*rows)]
    return "\n".join("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def show(status: Json) -> str:
    return "\n\n".join((
        table(("ROUTER", "ID", "STATE", "FLOWS"), *(
            (router["name"], router["router_id"],
             "plain" if "plain" in router else "running" if router["running"]
             else f"dead; see {router['log']}",
             str(router.get("flows", ""))) for router in status["routers"])),
        table(("HOST", "ROUTER", "ADDRESSES"), *(
            (host["name"], host["router"], " ".join(host["addresses"]))
            for host in status["hosts"])),
        table(("LINK", "SUBNET", "STATE"), *(
            (f"{link['source']} {link['target']}", link["subnet"], "up" if link["up"] else "down")
            for link in status["links"])),
    ))
