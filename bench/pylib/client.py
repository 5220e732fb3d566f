"""A client of the daemon's JSON-RPC socket."""

import json
import socket
from pathlib import Path
from typing import Any

from bench.pylib.failure import Failure

PATIENCE_S = 30

Json = dict[str, Any]


class Refusal(Failure):
    def __init__(self, error: Json) -> None:
        super().__init__(error["message"])
        self.code: int = error["code"]


def request(method: str, params: Json) -> Json:
    return {"jsonrpc": "2.0", "id": 1, "method": method, "params": params}


class Client:
    def __init__(self, path: Path) -> None:
        with socket.socket(socket.AF_UNIX) as connection:
            connection.settimeout(PATIENCE_S)
            connection.connect(str(path))
            self.stream = connection.makefile("rwb")

    def exchange(self, line: bytes) -> bytes:
        self.stream.write(line + b"\n")
        self.stream.flush()
        answer = self.stream.readline()
        if not answer:
            raise Failure("the daemon closed its socket")
        return answer

    def call(self, method: str, **params: Any) -> Any:
        response = json.loads(self.exchange(json.dumps(request(method, params)).encode()))
        if "error" in response:
            raise Refusal(response["error"])
        return response["result"]

    def close(self) -> None:
        self.stream.close()
