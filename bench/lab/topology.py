"""Reading a lab's routers, hosts and links from node-link JSON."""

import difflib
import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.pylib.client import Json
from bench.pylib.failure import Failure
from bench.lab.examples import EXAMPLES

MOST_NODES = 400
MOST_LINKS = 2000
MOST_BYTES = 16 << 20
MOST_VALUES = 500_000
DEEPEST = 64
LINK_PROPERTIES = ("bandwidth_mbps", "delay_ms", "jitter_ms", "loss", "cost")
NODE_KEYS = ("id", "role", "plain", "config")
LINK_KEYS = ("source", "target", *LINK_PROPERTIES, "reverse_cost", "upstream")
TOKEN = re.compile(r'''("(?:[^"\\\n]+|\\.)*+"?)(\s*+:)?|[][{},#]|/[/*]''')


@dataclass
class Node:
    name: str
    is_host: bool
    config: Json = field(default_factory=dict)
    is_plain: bool = False


@dataclass
class Link:
    ends: tuple[str, str]
    properties: Json = field(default_factory=dict)
    is_upstream: bool = False
    reverse_cost: float | None = None

    def cost_from(self, end: str) -> float:
        is_reverse = end == self.ends[1] and self.reverse_cost is not None
        return float(self.reverse_cost or 0 if is_reverse else self.properties.get("cost", 1))


@dataclass
class Topology:
    nodes: dict[str, Node]
    links: list[Link]
    config: Json


def name_of(identifier: Any) -> str:
    """It becomes part of the names of a namespace, of files and of ports."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", str(identifier)).strip("_.-")[:24]


def check_spelling(entry: Json, place: str, keys: tuple[str, ...]) -> None:
    """Other tools put keys of their own everywhere, so only misspellings of ours are refused."""
    for key in (key for key in entry if key not in keys):
        alike = [right for right in keys if right not in entry and right[0] == key[:1].lower()
                 and abs(len(right) - len(key)) <= len(right) // 8 + 1]
        for right in difflib.get_close_matches(key.lower(), alike, 1, 0.75):
            raise Failure(f'{place}{key}: is an unknown key; did you mean "{right}"?')


def objects_in(document: Json, key: str, most: int) -> list[Json]:
    items = document.get(key, [])
    if not isinstance(items, list) or not all(isinstance(item, dict) for item in items):
        raise Failure(f"{key}: is not an array of objects")
    if len(items) > most:
        raise Failure(f"{key}: has {len(items)} entries; the limit is {most}")
    return items


def config_in(entry: Json, place: str) -> Json:
    config = entry.get("config", {})
    if not isinstance(config, dict):
        raise Failure(f"{place}config: {json.dumps(config)} is not an object")
    return config


def read_nodes(document: Json) -> dict[str, Node]:
    nodes: dict[str, Node] = {}
    for index, entry in enumerate(objects_in(document, "nodes", MOST_NODES)):
        check_spelling(entry, f"nodes[{index}].", NODE_KEYS)
        name, role = name_of(entry.get("id", "")), entry.get("role", "router")
        if not name or name in nodes:
            raise Failure(f"nodes[{index}].id: {json.dumps(entry.get('id'))} gives no name of its "
                          "own; use letters, digits, '_', '.' and '-'")
        if role not in ("router", "plain", "host"):
            raise Failure(f"nodes[{index}].role: {json.dumps(role)} is not router, plain or host")
        nodes[name] = Node(name, role == "host", config_in(entry, f"nodes[{index}]."),
                           role == "plain" or entry.get("plain") is True)
    if all(node.is_host for node in nodes.values()):
        raise Failure("nodes: has no router")
    return nodes


def read_link(entry: Json, place: str, nodes: dict[str, Node]) -> Link:
    check_spelling(entry, f"{place}.", LINK_KEYS)
    source, target = (name_of(entry.get(end, "")) for end in ("source", "target"))
    for end, name in (("source", source), ("target", target)):
        if name not in nodes:
            raise Failure(f"{place}.{end}: {json.dumps(entry.get(end))} is not the id of a node")
    if source == target or nodes[source].is_host and nodes[target].is_host:
        raise Failure(f"{place}: must join a router to another node")
    properties = {key: entry[key] for key in (*LINK_PROPERTIES, "reverse_cost") if key in entry}
    for key, value in properties.items():
        if type(value) not in (int, float) or not 0 <= value < math.inf:
            raise Failure(f"{place}.{key}: {json.dumps(value)} is not a number from 0 up")
    reverse_cost = properties.pop("reverse_cost", None)
    return Link((source, target), properties, entry.get("upstream") is True, reverse_cost)


def give_each_router_a_host(topology: Topology) -> None:
    for router in [name for name, node in topology.nodes.items() if not node.is_plain]:
        host = Node(f"{router}-host", is_host=True)
        if topology.nodes.setdefault(host.name, host) is not host:
            raise Failure(f"nodes: {host.name} is the name of the host that {router} would get")
        topology.links.append(Link((router, host.name)))


def parse(document: Any) -> Topology:
    if not isinstance(document, dict):
        raise Failure('is not an object with "nodes" and "links"')
    check_spelling(document, "", ("nodes", "links", "edges", "config"))
    key = "edges" if "edges" in document else "links"
    nodes = read_nodes(document)
    topology = Topology(nodes, [read_link(entry, f"{key}[{index}]", nodes) for index, entry
                                in enumerate(objects_in(document, key, MOST_LINKS))],
                        config_in(document, ""))
    if not any(node.is_host for node in nodes.values()):
        give_each_router_a_host(topology)
    for node in nodes.values():
        count = sum(node.name in link.ends for link in topology.links)
        if count == 0 or node.is_host and count > 1:
            raise Failure(f"{key}: {node.name} has {count} links; a host has one, and a router "
                          "at least one")
    return topology


def check_syntax(text: str) -> None:
    """For what json.loads lets by, or does not explain."""
    levels: list[set[str]] = [set()]
    comma, values = None, 0
    for token in TOKEN.finditer(text):
        kind, fault, place = token[0][0], None, token.start()
        values += kind in "[{,"
        if kind in "#/":
            fault = "JSON has no comments; remove this one"
        elif kind in "]}" and comma and not text[comma.end():place].strip():
            fault, place = f"a trailing comma stands before the {kind}; remove it", comma.start()
        elif token[2] and token[1] in levels[-1]:
            fault = f"{token[1][:80]} is a duplicate key; keep only one"
        elif kind in "[{" and len(levels) > DEEPEST:
            fault = f"the nesting passes the depth limit of {DEEPEST}"
        elif values > MOST_VALUES:
            fault = f"there are more values than the limit of {MOST_VALUES}"
        if fault:
            raise json.JSONDecodeError(fault, text, place)
        comma = token if kind == "," else None
        if token[2]:
            levels[-1].add(token[1])
        elif kind in "[{":
            levels.append(set())
        elif kind in "]}" and len(levels) > 1:
            levels.pop()


def decode(content: bytes) -> Any:
    try:
        text = content.decode(json.detect_encoding(content))
        check_syntax(text)
        return json.loads(text)
    except UnicodeDecodeError as fault:
        raise Failure(f"byte {fault.start} is not valid {fault.encoding}; save the file as UTF-8")
    except json.JSONDecodeError as fault:
        raise Failure(f"line {fault.lineno}, column {fault.colno}: not valid JSON: {fault.msg}")


def load(name: str) -> Json:
    """A built-in example or a file, checked."""
    try:
        if name in EXAMPLES:
            return EXAMPLES[name]
        with Path(name).open("rb") as file:
            content = file.read(MOST_BYTES + 1)
        if len(content) > MOST_BYTES:
            raise Failure(f"is over the limit of {MOST_BYTES >> 20} MiB")
        document: Json = decode(content)
        parse(document)
        return document
    except FileNotFoundError:
        raise Failure(f"{name}: no such file, and the examples are: {', '.join(EXAMPLES)}")
    except (Failure, ValueError) as failure:
        raise Failure(f"{name}: {failure}")
