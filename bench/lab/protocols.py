"""The table of protocols, as the daemon's schema shows it."""

import json
from functools import cache

from bench.pylib.client import Json
from bench.pylib.daemon import find_program
from bench.pylib.process import run

CROSSES_PLAIN_ROUTERS = "Crosses plain routers."


@cache
def tree_builders() -> dict[str, Json]:
    """Their names in the table's order, each with the schema of its settings."""
    schema = json.loads(run(str(find_program("ramifyd")), "--schema"))
    return {name: schema["properties"].get(name, {})
            for name in schema["$defs"]["protocol"]["enum"]}


def default(has_plain_routers: bool) -> str:
    return next(name for name, settings in tree_builders().items()
                if not has_plain_routers or settings.get("$comment") == CROSSES_PLAIN_ROUTERS)


def needs_controller(name: str) -> bool:
    return "controllers" in tree_builders()[name].get("properties", {})
