import argparse
import compileall
import platform
import tempfile
from importlib import import_module
from pathlib import Path

ROWS = ("polling", "scale", "replay", "can", "core", "history", "release", "disk")
ON_REQUEST = ("soak", "week", "bus_ships", "imports", "office", "link", "kills", "publisher")

parser = argparse.ArgumentParser(prog="python -m benchmarks")
parser.add_argument(
    "rows", nargs="*", help=f"any of {', '.join(ROWS + ON_REQUEST)}; default: the first {len(ROWS)}"
)
rows = parser.parse_args().rows or ROWS
if unknown := set(rows) - {*ROWS, *ON_REQUEST}:
    parser.error(f"no benchmark named {', '.join(unknown)}")
# An installed wheel comes with bytecode; a checkout may not be allowed to write any on import.
for package in ("daemon", "drivers", "simulators"):
    compileall.compile_dir(Path(__file__).parent.parent / package, quiet=1)
print(f"Python {platform.python_version()} on {platform.machine()}")
for row in rows:
    module = import_module(f"benchmarks.{row}")
    print(f"\n{row}: {module.__doc__}", flush=True)
    with tempfile.TemporaryDirectory(prefix="keelwatch-bench-") as folder:
        module.run(Path(folder))
