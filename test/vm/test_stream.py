"""A real TV stream, through the packaged service on a PCI NIC, to a thousand receivers."""

import resource
import socket
import subprocess
from ipaddress import ip_network
from itertools import islice

import pytest

import live
from bench.pylib.hosts import SO_RCVBUFFORCE, Receiver
from bench.pylib.packets import UDP_PORT
from guest import PATIENCE_S, soon

SOURCE, GROUP, FAR_AWAY = live.address(1, 2), "232.5.5.5", "198.18.0.0/22"
RECEIVERS = list(map(str, islice(ip_network(FAR_AWAY).hosts(), 1000)))
SECONDS, FRAMES_PER_S, VIDEO_RATE = 10, 25, "100k"


def unicast_receiver(host, address):
    receiver = host.socket(socket.AF_INET, socket.SOCK_DGRAM)
    receiver.setsockopt(socket.SOL_SOCKET, SO_RCVBUFFORCE, 32 << 20)
    receiver.bind((address, UDP_PORT))
    return receiver


def broadcast(host, recording):
    """In real time. Returns the bytes that ffmpeg sent, which it also writes to that file."""
    host.run("ffmpeg", "-v", "error", "-re", "-f", "lavfi",
             "-i", f"testsrc=size=176x144:rate={FRAMES_PER_S}:duration={SECONDS}",
             "-c:v", "libx264", "-pix_fmt", "yuv420p", "-b:v", VIDEO_RATE, "-maxrate", VIDEO_RATE,
             "-bufsize", VIDEO_RATE, "-g", "25", "-map", "0", "-f", "tee",
             f"[f=mpegts]{recording}|[f=mpegts:flush_packets=0]"
             f"udp://{GROUP}:{UDP_PORT}?pkt_size=1316&ttl=8&localaddr={SOURCE}")
    return recording.read_bytes()


def read_stream(receiver, size):
    receiver.settimeout(PATIENCE_S)
    stream = b""
    while len(stream) < size:
        stream += receiver.recv(2048)
    return stream


def decoded_frames(stream):
    done = subprocess.run(["ffmpeg", "-v", "warning", "-xerror", "-err_detect", "explode",
                           "-f", "mpegts", "-i", "-", "-f", "framecrc", "-"],
                          input=stream, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")
    return sum(not line.startswith(b"#") for line in done.stdout.splitlines())


@pytest.mark.parametrize("kind", ("vfio_virtio_single", "xdp_virtio"))
def test_ffmpeg_reaches_1000_receivers_and_a_viewer(servers, kind, keep, tmp_path):
    server = servers[kind]
    server.start(server.config(
        routes=[{"prefix": FAR_AWAY, "via": live.address(2, 2)}],
        flows=[{"match": {"source": SOURCE, "group": GROUP},
                "outputs": [{"unicast": address} for address in RECEIVERS]}]))
    server.viewer.ip(f"route replace local {FAR_AWAY} dev lo")
    resource.setrlimit(resource.RLIMIT_NOFILE, [resource.getrlimit(resource.RLIMIT_NOFILE)[1]] * 2)
    receivers = [keep(unicast_receiver(server.viewer, address)) for address in RECEIVERS]
    viewer = keep(Receiver(server.viewer, GROUP, SOURCE).socket)
    soon(lambda: server.call("member.list", group=GROUP)["members"])
    server.await_neighbors()

    sent = broadcast(server.sender, tmp_path / "sent.ts")
    streams = {read_stream(each, len(sent)) for each in (viewer, *receivers)}
    print(f"{len(sent) * 8 // SECONDS // 1000} kbit/s to each; the longest wait was "
          f"{server.ports()['lan2']['queue_longest_wait_ms']} ms")
    assert streams == {sent}
    assert decoded_frames(*streams) == SECONDS * FRAMES_PER_S
    assert server.ports()["lan2"]["drops"] == {}
    server.stop()
