"""Writes dashboard.svg beside itself, from the running demo: python docs/screenshot.py"""

import asyncio
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from html import escape
from pathlib import Path

from rich.color import Color
from textual.strip import Strip

from keelwatch.dashboard.app import Dashboard
from keelwatch.ship.load import load_ship

SIZE = (100, 42)
CELL_X, CELL_Y = 9, 18
# Blocks are drawn, so that they join in any font: their top and height, in eighths of a cell.
BLOCKS = {"▀": (0, 4)} | {block: (7 - at, at + 1) for at, block in enumerate("▁▂▃▄▅▆▇█")}
RUNS = re.compile(f"([{''.join(BLOCKS)}])\\1*|[^ {''.join(BLOCKS)}]+")


def svg(strips: Sequence[Strip]) -> str:
    width, height = strips[0].cell_length * CELL_X, len(strips) * CELL_Y
    shapes = "\n".join("".join(_shapes(strip, row * CELL_Y)) for row, strip in enumerate(strips))
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {height}" width="{width}" '
        'font-size="15" font-family="DejaVu Sans Mono,Menlo,Consolas,monospace" shape-rendering="crispEdges">'
        f"\n{shapes}\n</svg>\n"
    )


def _shapes(strip: Strip, y: int) -> Iterator[str]:
    def rectangle(x: int, cells: int, top: int, eighths: int, colour: Color | None) -> str:
        place = (
            f'x="{x}" y="{y + top * CELL_Y / 8:g}" width="{cells * CELL_X}" height="{eighths * CELL_Y / 8:g}"'
        )
        return f'<rect {place} fill="{colour.get_truecolor().hex}"/>' if colour else ""

    x = 0
    for text, style, _ in strip.simplify():
        assert style
        yield rectangle(x, len(text), 0, 8, style.bgcolor)
        for run in RUNS.finditer(text):
            left, cells = x + run.start() * CELL_X, len(run[0])
            if run[1]:
                yield rectangle(left, cells, *BLOCKS[run[1]], style.color)
            elif style.color:
                look = f'fill="{style.color.get_truecolor().hex}"' + ' font-weight="bold"' * bool(style.bold)
                place = f'x="{left}" y="{y + 14}" textLength="{cells * CELL_X}"'
                yield f"<text {place} {look}>{escape(run[0])}</text>"
        x += len(text) * CELL_X


async def _first_screen(config: Path) -> str:
    app = Dashboard(load_ship(config))
    async with app.run_test(size=SIZE) as pilot, asyncio.timeout(120):
        while not (app.feed.view.outlook and app.feed.view.live):
            await pilot.pause(0.2)
        return svg([app.sheet.render_line(y) for y in range(SIZE[1])])


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-u", "-m", "keelwatch", "demo", "ropax", "--headless", "--dir", folder]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as demo:
            try:
                assert demo.stdout and demo.stdout.readline(), "the demo did not start"
                picture = asyncio.run(_first_screen(Path(folder) / "ship.toml"))
            finally:
                demo.terminate()
                demo.communicate()
    Path(__file__).with_name("dashboard.svg").write_text(picture, encoding="utf-8")


if __name__ == "__main__":
    main()
