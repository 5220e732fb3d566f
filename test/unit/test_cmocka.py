import subprocess
from pathlib import Path

import pytest

from programs import SANITIZED

PROGRAMS = sorted(source.stem for source in Path(__file__).parent.glob("test_*.c"))


@pytest.mark.parametrize("name", PROGRAMS)
def test_cmocka(name):
    done = subprocess.run([SANITIZED / "test/unit" / name], capture_output=True, text=True,
                          timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    assert "[  PASSED  ]" in done.stderr
