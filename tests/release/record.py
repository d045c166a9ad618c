"""Records what a release offers. Run it once, on the release's own code:

    python -m tests.release.record

It writes VERSION.toml beside itself. Commit that file, and never edit it.
"""

import json
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from tests.release import declared
from tests.release.live import live
from tests.release.reported import reported


def _toml(release, sections):
    lines = [f"# What Keelwatch {release} offered. Written by record.py; do not edit."]
    for section, entries in sections.items():
        lines += ["", f"[{json.dumps(section)}]"]
        for name, traits in sorted(entries.items()):
            inline = ", ".join(f"{trait} = {json.dumps(value)}" for trait, value in traits.items())
            lines.append(f"{json.dumps(name)} = {{{inline}}}")
    return "\n".join(lines) + "\n"


def main():
    release = version("keelwatch")
    file = Path(__file__).with_name(f"{release}.toml")
    if file.exists():
        sys.exit(f"{file}: this release is already recorded; raise the version in pyproject.toml first")
    sections = declared.commands() | declared.ship_file() | declared.profiles() | declared.python_api()
    with tempfile.TemporaryDirectory() as folder:
        sections |= reported(Path(folder)) | live(Path(folder))
    file.write_text(_toml(release, sections), encoding="utf-8")
    print(f"Wrote {file}")


if __name__ == "__main__":
    main()
