"""The one kind of error that the helper programs report without a traceback."""

import json
import sys


class Failure(Exception):
    """Its text says where, what, and what to do."""


def report(program: str, failure: BaseException, as_json: bool) -> int:
    """Returns the exit status."""
    message = str(failure) or "interrupted"
    printable = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in message)
    print(f"{program}: error: {printable}", file=sys.stderr)
    if as_json:
        print(json.dumps({"error": {"message": message}}, indent=2))
    return 1
