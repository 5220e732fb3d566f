import json
import socket

import jsonschema
import pytest

from bench.pylib.client import Client, Refusal, request
from network import CHANNEL, CHANNEL6, NEXT_HOP, flow
from programs import eventually

LAN = {"port": "lan"}

NEED_LINUX = ("tree.join", "tree.leave", "tree.rebuild", "lsp.add", "lsp.delete", "lsp.reroute")


def send(daemon, document):
    line = document if isinstance(document, bytes) else json.dumps(document).encode()
    return json.loads(daemon.client.exchange(line))


def flows_of(daemon, **filters):
    return [flow(entry["match"], *entry["outputs"])
            for entry in daemon.client.call("flow.list", **filters)["flows"]]


def add_labels(daemon, labels):
    responses = send(daemon, [request("flow.add", flow({"label": label}, LAN)) for label in labels])
    assert all("result" in response for response in responses)


def test_standard_errors(daemon):
    for document, code in (
        (b"{not json", -32700), (b"\xff\x00", -32700), (b"[" * 5000, -32700),
        ([], -32600), (7, -32600), ({"method": "status", "id": 1}, -32600),
        ({"jsonrpc": "2.0", "method": 1, "id": 1}, -32600),
        (request("flow.ad", {}), -32601),
        (request("flow.add", {}), -32602), (request("status", {"x": 1}), -32602),
        (request("flow.list", [1]), -32602), (request("flow.list", {"cursor": "x"}), -32602),
        (request("flow.delete", {"match": CHANNEL}), -32002),
    ):
        assert send(daemon, document)["error"]["code"] == code, document


def test_a_batch_answers_all_but_its_notifications(daemon):
    notification = {"jsonrpc": "2.0", "method": "flow.add", "params": flow(CHANNEL, LAN)}
    status, invalid = send(daemon, [request("status", {}) | {"id": "a"}, notification, 1])
    assert (status["id"], invalid["id"], invalid["error"]["code"]) == ("a", None, -32600)
    assert flows_of(daemon) == [flow(CHANNEL, LAN)]


def test_flows_read_back_as_they_were_written(daemon):
    outputs = [LAN, {"via": NEXT_HOP, "labels": [16, 17]}, {"hbh": "2001:db8:9::9"},
               {"via": NEXT_HOP, "labels": [], "port": "core"},
               {"unicast": "203.0.113.9", "udp_port": 5000}]
    flows = [flow(CHANNEL | {"port": "up"}, *outputs), flow({"group": CHANNEL6["group"]}),
             flow({"label": 200}, {"lookup": True}, *outputs)]
    for entry in flows:
        assert daemon.client.call("flow.add", **entry) == {"replaced": False}
    assert flows_of(daemon) == flows
    assert flows_of(daemon, label=200) == flows[2:]
    assert daemon.client.call("flow.add", **flow(CHANNEL, LAN)) == {"replaced": True}
    daemon.client.call("flow.delete", match={"label": 200})
    assert flows_of(daemon) == [flow(CHANNEL, LAN), flows[1]]


def test_a_refused_request_changes_nothing(daemon):
    daemon.client.call("flow.add", **flow(CHANNEL, LAN))
    with pytest.raises(Refusal, match=r'outputs\[1\].port: "nowhere"'):
        daemon.client.call("flow.add", **flow(CHANNEL, {"port": "tv"}, {"port": "nowhere"}))
    assert flows_of(daemon) == [flow(CHANNEL, LAN)]


def test_paging_gives_each_lasting_flow_once_while_others_change(daemon):
    add_labels(daemon, range(1000, 3500))
    seen, cursor = [], None
    for page_number in range(100):
        page = daemon.client.call("flow.list", limit=300, cursor=cursor)
        assert len(page["flows"]) <= 300
        seen += [entry["match"]["label"] for entry in page["flows"]]
        if (cursor := page["cursor"]) is None:
            break
        daemon.client.call("flow.delete", match={"label": 1000 + page_number})
        add_labels(daemon, [9000 + page_number])
    assert [label for label in seen if label < 9000] == list(range(1000, 3500))


@pytest.mark.parametrize("setting, size", (({}, 100_000), ({"max_flows": 120_000}, 120_000)))
def test_the_table_takes_its_size_and_refuses_more(start_daemon, quiet_config, setting, size):
    daemon = start_daemon(quiet_config | {"dataplane": setting})
    for start in range(0, size, 10_000):
        groups = (f"239.{n >> 16}.{n >> 8 & 255}.{n & 255}" for n in range(start, start + 10_000))
        send(daemon, [request("flow.add", flow({"group": group})) for group in groups])
    assert daemon.client.call("status")["flows"] == size
    with pytest.raises(Refusal, match=f"full at {size} flows; raise dataplane.max_flows"):
        daemon.client.call("flow.add", **flow(CHANNEL, LAN))
    assert daemon.client.call("flow.add", **flow({"group": "239.0.0.1"}, LAN))["replaced"]
    daemon.client.call("flow.delete", match={"group": "239.0.0.2"})
    daemon.client.call("flow.add", **flow(CHANNEL, LAN))


def test_slow_clients_block_no_one_and_lose_nothing(daemon):
    add_labels(daemon, range(1000, 2000))
    mute, deaf = Client(daemon.socket), Client(daemon.socket)
    mute.stream.write(b'{"jsonrpc": "2.0", "id": 1, "met')
    mute.stream.flush()
    deaf.stream.write((json.dumps(request("flow.list", {})) + "\n").encode() * 100)
    deaf.stream.flush()
    assert daemon.client.call("status")["flows"] == 1000
    assert "result" in json.loads(mute.exchange(b'hod": "status"}'))
    for _ in range(100):
        assert len(json.loads(deaf.stream.readline())["result"]["flows"]) == 1000


def test_a_client_may_leave_at_any_time(daemon):
    line = json.dumps([request("flow.add", flow({"label": 16 + n})) for n in range(2000)])
    with socket.socket(socket.AF_UNIX) as half_closed, socket.socket(socket.AF_UNIX) as gone:
        half_closed.connect(str(daemon.socket))
        half_closed.sendall(json.dumps(request("status", {})).encode())
        half_closed.shutdown(socket.SHUT_WR)
        assert "result" in json.loads(half_closed.makefile().read())
        gone.connect(str(daemon.socket))
        gone.sendall(line.encode() + b"\n")
    eventually(lambda: daemon.client.call("status")["flows"] == 2000)


def test_an_endless_line_is_refused_and_the_next_is_served(daemon):
    assert "limit of 32 MiB" in send(daemon, b"x" * (40 << 20))["error"]["message"]
    assert daemon.client.call("status")["flows"] == 0


def test_discover_describes_every_result(daemon):
    document = daemon.client.call("rpc.discover")
    params = {"flow.add": flow(CHANNEL, {"unicast": "10.0.2.9"}), "flow.delete": {"match": CHANNEL},
              "capture.start": {"port": "up"}, "channel.explain": CHANNEL | {"seconds": 0.05},
              "event.subscribe": {"types": ["peer_up"]}, "rate.list": {"seconds": 0.05}}
    for method in sorted(document["methods"], key=lambda method: method["name"] == "flow.delete"):
        if method["name"] in NEED_LINUX:
            continue
        result = daemon.client.call(method["name"], **params.get(method["name"], {}))
        schema = method["result"]["schema"]
        jsonschema.validate(result, schema | {"$defs": document["$defs"]})
        for item in result if isinstance(result, list) else ():
            assert set(item) <= set(schema["items"]["properties"])
    assert {"status", "port.list", "flow.add", "flow.list", "drop.list"} <= {
        method["name"] for method in document["methods"]}
