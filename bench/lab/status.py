"""What a lab looks like at present."""

from contextlib import closing
from pathlib import Path

from bench.pylib.client import Client, Json
from bench.pylib.failure import Failure
from bench.lab.lab import Lab


def server_status(config: Path, *keys: str) -> Json:
    socket = config.with_suffix(".sock")
    status: Json = {"running": False, "socket": str(socket), "config": str(config),
                    "log": str(config.with_suffix(".log"))}
    try:
        with closing(Client(socket)) as client:
            answer = client.call("status")
        return status | {"running": True} | {key: answer[key] for key in keys}
    except (OSError, Failure):
        return status


def router_status(lab: Lab, router: str) -> Json:
    status: Json = {"name": router, "router_id": lab.plan.router_id(router)}
    if router in lab.plan.plain:
        return status | {"running": False, "plain": True}
    return status | server_status(lab.file_of(router, "json"), "pid", "flows")


def controller_status(lab: Lab) -> Json | None:
    if not lab.has_controller():
        return None
    return {"host": lab.plan.controller_host} | server_status(lab.controller_file("json"), "pid")


def state_of(server: Json) -> str:
    if "plain" in server:
        return "plain"
    return "running" if server["running"] else f"dead; see {server['log']}"


def gather(lab: Lab) -> Json:
    ends = lab.plan.ends
    return {
        "name": lab.name,
        "routers": [router_status(lab, router) for router in lab.plan.routers],
        "controller": controller_status(lab),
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
            (router["name"], router["router_id"], state_of(router), str(router.get("flows", "")))
            for router in status["routers"]), *(
            ("controller", f"on {server['host']}", state_of(server), "")
            for server in (status["controller"],) if server)),
        table(("HOST", "ROUTER", "ADDRESSES"), *(
            (host["name"], host["router"], " ".join(host["addresses"]))
            for host in status["hosts"])),
        table(("LINK", "SUBNET", "STATE"), *(
            (f"{link['source']} {link['target']}", link["subnet"], "up" if link["up"] else "down")
            for link in status["links"])),
    ))
