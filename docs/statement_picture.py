"""Writes statement.png beside itself, from the demo's ledger: python docs/statement_picture.py"""

import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

from PIL import Image

DOTS_PER_INCH = 80
COLOURS = 256  # a palette keeps the file small


def main() -> None:
    keelwatch = [sys.executable, "-m", "keelwatch"]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        pdf, year = folder / "statement.pdf", datetime.now(UTC).year
        for command in (
            [*keelwatch, "demo", "ropax", "--headless", "--seconds", 1, "--dir", folder],
            [*keelwatch, "statement", "--year", year, "--config", folder / "ship.toml", "--out", pdf],
            ["pdftoppm", "-singlefile", "-r", DOTS_PER_INCH, pdf, folder / "page"],
        ):
            subprocess.run([str(word) for word in command], check=True)
        with Image.open(folder / "page.ppm") as page:
            small = page.quantize(COLOURS, Image.Quantize.MAXCOVERAGE)
    small.save(Path(__file__).with_name("statement.png"), optimize=True)


if __name__ == "__main__":
    main()
