"""Runs in the guest. Each line from the host is a shell script, and is answered with a line."""

import json
import subprocess
import threading
from pathlib import Path

port = open("/dev/" + next(name.parent.name for name in
                           Path("/sys/class/virtio-ports").glob("*/name")), "r+b", buffering=0)
writing = threading.Lock()


def say(**message):
    line = json.dumps(message).encode() + b"\n"
    with writing:
        while line:
            line = line[port.write(line):]


def serve(request):
    done = subprocess.run(["bash", "-e", "-o", "pipefail", "-c", request["script"]], text=True,
                          input=request["feed"], capture_output=True, errors="replace")
    say(id=request["id"], status=done.returncode, output=done.stdout, errors=done.stderr)


say(id="booted")
for text in open(port.fileno(), "rb", closefd=False):
    threading.Thread(target=serve, args=(json.loads(text),)).start()
