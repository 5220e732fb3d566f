"""ramify lab: the command line."""

import argparse
import json
import os
import signal
import sys
from ipaddress import ip_address
from pathlib import Path

from bench.pylib import namespace
from bench.pylib.client import Json
from bench.pylib.daemon import find_program
from bench.pylib.failure import Failure, report
from bench.lab import lab, protocols, status, stream, topology
from bench.lab.examples import EXAMPLES
from bench.lab.lab import Lab

EPILOG = """Examples:
  ramify lab up two-lans
  ramify lab stream sender viewer
  ramify lab exec viewer iperf -s -u -B 239.1.1.1%eth0
  ramify lab exec r1 ramify member list
  ramify lab link r1 viewer down
  ramify lab down"""


def lab_name(text: str) -> str:
    if not text or topology.name_of(text) != text:
        raise argparse.ArgumentTypeError("use up to 24 letters, digits, '_', '.' and '-'")
    return text


def group(text: str) -> str:
    if not ip_address(text).is_multicast:
        raise ValueError
    return text


def seconds(text: str) -> float:
    if not 0 < float(text) <= 30:
        raise argparse.ArgumentTypeError("write a number above 0 and up to 30")
    return float(text)


def parse_arguments() -> argparse.Namespace:
    common = argparse.ArgumentParser(add_help=False, argument_default=argparse.SUPPRESS)
    common.add_argument("--name", type=lab_name, help="which lab; default: lab")
    common.add_argument("--json", action="store_true", help="print the result as JSON")
    parser = argparse.ArgumentParser(
        "ramify lab", parents=[common], epilog=EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        description="Runs real routers and hosts in network namespaces. It needs root.")
    verbs = parser.add_subparsers(dest="verb", required=True)

    def verb(name: str, summary: str) -> argparse.ArgumentParser:
        return verbs.add_parser(name, parents=[common], help=summary, description=summary)

    up = verb("up", "build a lab and start its routers")
    up.add_argument("topology", nargs="?", default="two-lans",
                    help=f"a node-link JSON file, or one of: {', '.join(EXAMPLES)}")
    up.add_argument("--driver", choices=("xdp", "packet"), default="xdp")
    if "up" in sys.argv:  # only then, since the protocols are asked of ramifyd
        up.add_argument("--protocol", choices=list(protocols.tree_builders()),
                        help=f"who builds the trees; default: {protocols.default(False)}, or "
                        f"{protocols.default(True)} across plain routers")
    execute = verb("exec", "run a command on a node; ramify finds a router's daemon, and on the "
                   "node 'controller' RMM's controller")
    execute.add_argument("node")
    execute.add_argument("command", nargs=argparse.REMAINDER)
    link = verb("link", "cut or mend the link between two nodes; the unicast routes follow")
    link.add_argument("ends", nargs=2, metavar="NODE")
    link.add_argument("state", choices=("up", "down"))
    test = verb("stream", "send a 4 Mbit/s stream between hosts, and count what arrives")
    test.add_argument("sender")
    test.add_argument("receivers", nargs="*", help="default: all other hosts")
    test.add_argument("--group", type=group, default="232.1.1.1")
    test.add_argument("--seconds", type=seconds, default=1.0)
    verb("status", "show the routers, hosts and links")
    verb("down", "end all that runs in the lab, and remove it")
    return parser.parse_args(namespace=argparse.Namespace(name="lab", json=False))


def execute(running: Lab, node: str, command: list[str]) -> None:
    command = command[1:] if command[:1] == ["--"] else command
    command = command or [os.environ.get("SHELL", "/bin/sh")]
    socket = running.file_of(node, "sock")
    if node == "controller" and node not in running.plan.ends and running.has_controller():
        node, socket = running.plan.controller_host, running.controller_file("sock")
    os.environ["RAMIFY_SOCKET"] = str(socket)
    os.environ["PATH"] = f"{find_program('ramify').parent}:{os.environ.get('PATH', os.defpath)}"
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    with running.namespace_of(node) as inside, inside.entered():
        try:
            os.execvp(command[0], command)
        except OSError as failure:
            raise Failure(f"cannot run {Path(command[0]).name}: {failure.strerror}")


def act(options: argparse.Namespace) -> tuple[Json, str]:
    """Returns the result, and the same for people."""
    document = topology.load(options.topology) if options.verb == "up" else {}
    if os.geteuid() != 0 or not namespace.are_available():
        raise Failure("the lab needs root, to make network namespaces")
    if options.verb == "down":
        existed = lab.down(options.name)
        return {"removed": existed}, "The lab is gone." if existed else "No such lab was up."
    running = (lab.up(options.name, document, options.driver, options.protocol) if document
               else Lab(options.name))
    if options.verb == "exec":
        execute(running, options.node, options.command)
    if options.verb == "stream":
        result = stream.run(running, options.sender, options.receivers, options.group,
                            options.seconds)
        return result, stream.show(result)
    if options.verb == "link":
        running.set_link(options.ends[0], options.ends[1], options.state == "up")
        return {"up": options.state == "up"}, f"The link is {options.state}."
    result = status.gather(running)
    return result, status.show(result)


def main() -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        options = parse_arguments()
        result, text = act(options)
    except (Failure, OSError, KeyboardInterrupt) as failure:
        return report("ramify lab", failure, "--json" in sys.argv)
    print(json.dumps(result, indent=2) if options.json else text)
    if options.verb == "stream" and not stream.is_whole(result):
        print("ramify lab: not every host got every packet once", file=sys.stderr)
        return 1
    return 0
