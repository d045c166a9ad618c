"""Day and night. Each colour still shows when the Linux console rounds it to one of its sixteen."""

from typing import NamedTuple

from rich.theme import Theme as Styles
from textual.theme import Theme


class Palette(NamedTuple):
    name: str
    ground: str
    text: str
    strong: str
    dim: str
    accent: str
    chart: str
    good: str
    warn: str
    bad: str
    bands: tuple[str, ...]  # A to E
    filled: bool  # whether a signal is a block of colour; at night that would be too much light


DAY = Palette(
    "day",
    "#0b1620", "#d5dde5", "#ffffff", "#8fa1b3", "#4fc3e8", "#2f93b8", "#4cd07d", "#ffcc44", "#ff6b5e",
    ("#2fb85c", "#8fd14f", "#f2dc3a", "#ffa033", "#ff5c50"), True,
)  # fmt: skip
NIGHT = Palette(
    "night",
    "#000000", "#a04a24", "#b85a28", "#803418", "#98501c", "#803418", "#86601c", "#b86c14", "#cc2418",
    ("#7c6808", "#8a6410", "#9c6018", "#a84818", "#b42818"), False,
)  # fmt: skip

# What the console's fonts lack, and its stand-in.
CONSOLE_SHAPES = str.maketrans("▁▂▃▄▅▆▇▲▼►–−…³", "___████^v>--~3")


def styles(palette: Palette) -> Styles:
    """Bold is left out at night, since the console shows it as brighter."""
    bold = "bold " * palette.filled

    def signal(colour: str) -> str:
        return f"{palette.ground} on {colour}" if palette.filled else colour

    named = {
        "text": f"{palette.text} on {palette.ground}",
        "strong": bold + palette.strong,
        "dim": palette.dim,
        "rule": palette.dim,
        "stale": palette.dim,
        "title": bold + palette.accent,
        "chart": palette.chart,
        "chosen": signal(palette.accent),
    }
    for name in ("good", "warn", "bad"):
        named |= {name: getattr(palette, name), f"{name}.bar": signal(getattr(palette, name))}
    for letter, colour in zip("abcde", palette.bands, strict=True):
        named |= {f"rating.{letter}": colour, f"band.{letter}": signal(colour)}
    return Styles(named, inherit=False)


def widget_theme(palette: Palette) -> Theme:
    """For the forms."""
    return Theme(
        palette.name,
        primary=palette.accent,
        secondary=palette.dim,
        foreground=palette.text,
        background=palette.ground,
        surface=palette.ground,
        error=palette.bad,
        variables={
            "input-cursor-background": palette.strong,
            "input-cursor-foreground": palette.ground,
            "input-selection-background": f"{palette.accent} 35%",
        },
    )
