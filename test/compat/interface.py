"""What the programs declare and answer with no privilege and no network."""

import json
import os
import re
import shlex
import subprocess

from bench.pylib import tv_stream
from bench.pylib.client import request
from facts import Facts
from help_text import Programs

# No program lists these, and only some can be provoked, so ramifyd is searched for them.
JOIN_FAILURES = ("no_peers not_found no_answer bandwidth delay jitter loss state_limit tree_lost "
                 "no_source no_protocol no_route not_allowed no_topology refused no_controller")


def run(site, line, socket="absent.sock"):
    program, *words = shlex.split(line.replace("$LAB", f"compat-{os.getpid()}"))
    return subprocess.run([site.programs / program, *words], cwd=site.folder, text=True,
                          env=os.environ | {"RAMIFY_SOCKET": str(socket)}, capture_output=True,
                          stdin=subprocess.DEVNULL, timeout=300)


def note_command(facts, site, line, *socket):
    done = run(site, line, *socket)
    facts.note(line, "exit status", done.returncode)
    if "--json" in line and done.stdout:
        facts.note_json(line, json.loads(done.stdout))
    elif (heading := done.stdout.partition("\n")[0]).isupper():
        facts.note(line, "columns", *heading.split())


def note_commands(facts, site, sockets):
    """Runs those lines of commands.txt whose first word is a key of `sockets`."""
    for line in (site.folder / "commands.txt").read_text().splitlines():
        where, _, command = line.partition(" ")
        if where in sockets:
            note_command(facts, site, command, sockets[where])


def note_help(facts, site):
    programs = Programs(site.programs)
    texts = {"ramify": programs.help(), "ramifyd": programs.ask("ramifyd", "--help")}
    for command in programs.commands():
        verbs = programs.helper_verbs(command.noun) if command.is_helper else []
        for words in (command.words, *([command.noun, verb] for verb in verbs)):
            texts[" ".join(["ramify", *words])] = programs.help(*words)
    for name, text in texts.items():
        facts.note(f"help {name}", "flags", *re.findall(r"(?<![\w-])--[a-z][a-z-]*", text))
        for flag, choices in re.findall(r"(--[a-z-]+) \{([a-z,]+)\}", text):
            facts.note(f"help {name}", flag, *choices.split(","))


def note_methods(facts, name, client):
    document = client.call("rpc.discover")
    for method in document["methods"]:
        place, definitions = f"{name} {method['name']}", document.get("$defs", {})
        facts.note_schema(f"takes {place}", {
            "properties": {param["name"]: param["schema"] for param in method["params"]},
            "required": [param["name"] for param in method["params"] if param.get("required")],
        }, definitions)
        facts.note_schema(f"gives {place}", method["result"]["schema"], definitions)
        if "errors" in method:
            facts.note(f"errors {name}", method["name"], *(e["code"] for e in method["errors"]))


def note_refusals(facts, client):
    channel = {"source": "10.0.0.5", "group": "232.1.1.1"}
    requests = [request("nonsense", {}), request("flow.list", {"limit": "x"}), {"id": 1},
                request("flow.add", {"match": channel, "outputs": []}),
                request("flow.delete", {"match": channel}), request("tree.leave", channel),
                request("tree.rebuild", channel), request("lsp.delete", {"name": "x"}),
                request("lsp.reroute", {"name": "x"}), request("config.reload", {})]
    for line in ("{", *map(json.dumps, requests), json.dumps([request("status", {})])):
        facts.note_json(f"answer to {line}", json.loads(client.exchange(line.encode())))
    refusal = json.loads(client.exchange(json.dumps(request("flow.list", {"owner": "?"})).encode()))
    facts.note("names", "owners", *re.findall(r"\w+", refusal["error"]["message"].split(":")[-1]))


def declared(site):
    facts = Facts()
    note_help(facts, site)
    schema = json.loads(run(site, "ramifyd --schema").stdout)
    facts.note_schema("takes config", schema, schema["$defs"])
    config = json.loads((site.folder / "routers/null-ports.json").read_text())
    router = site.start(config | {"dataplane": {"eal": ["--no-huge"], "max_flows": 1}})
    note_methods(facts, "router", router.client)
    facts.note_json("drop.list", router.client.call("drop.list"))
    router.socket.with_suffix(".json").write_text("spoiled")
    note_refusals(facts, router.client)
    program = (site.programs / "ramifyd").read_bytes()
    facts.note("names", "join failures",
               *(name for name in JOIN_FAILURES.split() if f"{name}\0".encode() in program))
    return facts


def commands(site):
    facts = Facts()
    tv_stream.write(site.folder / "tv.pcap")
    note_commands(facts, site, {"alone": "absent.sock"})
    for folder, line in (("routers", "ramifyd --check --config {}"),
                         ("controllers", "ramify controller --check --config {}"),
                         ("scenarios", "ramify sim run {} --state --json")):
        for path in sorted((site.folder / folder).glob("*.json")):
            note_command(facts, site, line.format(path.relative_to(site.folder)))
    return facts


def experiments(site):
    facts = Facts()
    note_commands(facts, site, {"slow": "absent.sock"})
    for path in (site.folder / "papers").glob("*.csv"):
        facts.note("sim paper", path.name, path.read_text().partition("\n")[0])
    # Every curve has the same form.
    return Facts({re.sub(r"\.charts\.\w+\..*", ".curve", place): facts[place] for place in facts})


def keys_of(value, place="takes config"):
    """Each key of a configuration: its place in the schema, and the object that has it."""
    if isinstance(value, list):
        for item in value:
            yield from keys_of(item, f"{place}[]")
    for key in value if isinstance(value, dict) else ():
        yield f"{place}.{key}", value, key
        yield from keys_of(value[key], f"{place}.{key}")


def recorded_keys(site):
    """The release's schema, without the names of alternative forms."""
    recorded = json.loads((site.folder / "declared.json").read_text())
    return {re.sub(r"\(.*?\)", "", place): rules for place, rules in recorded.items()
            if place.startswith("takes config.") and place[-1] not in ")]"}


def limits(site):
    """The reader itself is given each choice, and both ends of each range, of the schema."""
    facts, untried = Facts(), recorded_keys(site)
    config = json.loads((site.folder / "routers/every-key.json").read_text())
    for place, parent, key in list(keys_of(config)):
        rules, usual = untried.pop(place, {}), parent[key]
        ends = [rules[end] for end in ("minimum", "maximum") if end in rules]
        for parent[key] in rules.get("enum", ends):
            (site.folder / "routers/tried").write_text(json.dumps(config))
            if run(site, "ramifyd --check --config routers/tried").returncode == 0:
                facts.note(place.replace("takes", "reads").rpartition(".")[0], key, parent[key])
        parent[key] = usual
    return facts
