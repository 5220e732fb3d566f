"""Write C that holds a file as a string, and its size: embed.py NAME INPUT OUTPUT."""

import sys
from pathlib import Path


def c_string(name: str, source: Path) -> str:
    values = ",".join(f"'\\x{byte:02x}'" for byte in source.read_bytes())
    return (f"const char {name}[] = {{{values}, 0}};\n"
            f"const unsigned long {name}_size = sizeof({name}) - 1;\n")


if __name__ == "__main__":
    Path(sys.argv[3]).write_text(c_string(sys.argv[1], Path(sys.argv[2])))
