"""Write the table of protocols, and the descriptions that their schema.json files complete.

Usage: protocol_table.py C_FILE SCHEMA_FILE OPENRPC_FILE CORE_SCHEMA CORE_OPENRPC FRAGMENT...

Each fragment lies in a protocol's folder, which has that protocol's name. Its "config" is merged
into the configuration's schema, and its "openrpc" into the description of the socket.
"""

import json
import sys
from pathlib import Path
from typing import Any

from embed import c_string

WIDTH = 100


def merge(whole: Any, part: Any) -> None:
    """Objects are merged key by key, and arrays are appended to."""
    if isinstance(whole, list):
        whole += part
        return
    for key, value in part.items():
        if key in whole:
            merge(whole[key], value)
        else:
            whole[key] = value


def layout(value: Any, indent: str = "", used: int = 0) -> str:
    """JSON with each value on one line where it fits."""
    line = json.dumps(value)
    if len(indent) + used + len(line) < WIDTH or not isinstance(value, (dict, list)):
        return line
    inner = indent + "  "
    if isinstance(value, list):
        rows = [layout(item, inner) for item in value]
    else:
        rows = [f"{json.dumps(key)}: {layout(item, inner, len(key) + 4)}"
                for key, item in value.items()]
    return f"{line[0]}\n" + ",\n".join(inner + row for row in rows) + f"\n{indent}{line[-1]}"


def main(c_file: Path, schema_file: Path, openrpc_file: Path, core_schema: Path,
         core_openrpc: Path, *fragments: Path) -> None:
    schema, openrpc = json.loads(core_schema.read_text()), json.loads(core_openrpc.read_text())
    for path in fragments:
        fragment = json.loads(path.read_text())
        merge(schema, fragment.get("config", {}))
        merge(openrpc, fragment.get("openrpc", {}))
    schema_file.write_text(layout(schema) + "\n")
    openrpc_file.write_text(json.dumps(openrpc))
    names = [f"{path.parent.name}_protocol" for path in fragments]
    c_file.write_text(
        '#include "model/protocol.h"\n\n'
        f"extern const struct protocol {', '.join(names)};\n"
        f"const struct protocol *const protocols[] = {{&{', &'.join(names)}, NULL}};\n"
        + c_string("config_schema", schema_file) + c_string("openrpc_document", openrpc_file))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
