"""The four figures that can be read from across the bridge."""

from typing import NamedTuple

from rich.text import Text

from keelwatch._base.text import number
from keelwatch.dashboard.charts import large
from keelwatch.dashboard.lines import Part, beside, line
from keelwatch.dashboard.view import View, age, short
from keelwatch.figures.trends import change_pct
from keelwatch.model.live import Live, Value
from keelwatch.model.mode import Mode

_SHARES = (17, 22, 23, 16)  # of 78 columns
_NOTABLE_PCT = 5


class Tile(NamedTuple):
    title: str
    figure: str = "–"
    unit: str = ""
    remark: Part = ""
    style: str = "strong"


def tiles(view: View, *, in_doubt: bool = False) -> list[Text]:
    titles = ("Speed", "Fuel per hour", "Fuel per mile")
    now = (
        _live(view, view.live)
        if view.live
        else [Tile(title, remark=("no reading", "dim")) for title in titles]
    )
    widths = [share * view.width // sum(_SHARES) for share in _SHARES]
    chosen = [*now, _catch(view) if view.fishing else _rating(view)]
    if in_doubt:
        chosen[-1] = chosen[-1]._replace(remark=("IN DOUBT", "warn"))
    return beside(
        [_drawn(tile, width, view.console) for tile, width in zip(chosen, widths, strict=True)], widths
    )


def _drawn(tile: Tile, width: int, console: bool) -> list[Text]:
    """A stale figure is small, so that it cannot be taken for a fresh one at any distance."""
    title, unit = line((tile.title.upper(), "title")), f" {tile.unit}" * (tile.figure != "–")
    plain = line((tile.figure, tile.style), unit)
    if console:
        return [title, plain, line(tile.remark)]
    rows = large(tile.figure) if tile.style != "stale" else None
    if rows is None or len(rows[0]) + len(unit) >= width:
        return [title, Text(), plain, Text(), line(tile.remark)]
    figure = (line((row, tile.style), unit * (at == 1)) for at, row in enumerate(rows))
    return [title, *figure, line(tile.remark)]


def _live(view: View, live: Live) -> list[Tile]:
    speed, fuel = live.speed_kn, live.fuel_kg_h
    usual = view.outlook.habits.usual(Mode[live.mode.upper()], speed.now) if view.outlook else None
    l_per_kg = live.fuel_l_h / fuel.value if live.fuel_l_h and fuel.value else None
    usual_l_per_kg = view.outlook.l_per_kg if view.outlook else None

    def burn(title: str, kg: float | None, usual_kg: float | None, per: str) -> Tile:
        value, unit = view.fuel(kg, l_per_kg, per)
        remark: Part = ("usual not known yet" if view.outlook else "", "dim")
        if usual_kg is not None:
            against = _against(change_pct(kg, usual_kg))
            remark = line(("usual ", "dim"), view.fuel_text(usual_kg, usual_l_per_kg, per), against)
        return _marked(Tile(title, short(value), unit, remark), fuel)

    per_mile = burn("Fuel per mile", live.fuel_kg_per_nm, (usual and usual.kg_nm) or None, "/nm")
    if live.fuel_kg_per_nm is None:
        why = "no reading" if speed.stale or fuel.stale else "not moving"
        per_mile = Tile(per_mile.title, remark=(why, "dim"))
    mode = {"unknown": "Speed", "berth": "At berth", "anchor": "At anchor"}.get(live.mode, live.mode)
    return [
        _marked(Tile(mode, number(speed.value, 1), "kn", ("over ground", "dim")), speed),
        burn("Fuel per hour", fuel.value, usual.kg_h if usual else None, "/h"),
        per_mile,
    ]


def _against(pct: float | None) -> Part:
    if pct is None or pct >= 999.5:
        return ""
    style = "warn" if pct >= _NOTABLE_PCT else "good" if pct <= -_NOTABLE_PCT else "dim"
    return f" {round(pct):+d}%", style


def _marked(tile: Tile, value: Value) -> Tile:
    if value.value is None:
        return tile._replace(remark=("no reading", "warn"))
    if value.stale:
        return tile._replace(
            figure=f"({tile.figure})", remark=(f"STALE {age(value.age_s or 0)}", "warn"), style="stale"
        )
    return tile._replace(remark=("≈ ESTIMATED", "warn"), style="warn") if value.estimated else tile


def _rating(view: View) -> Tile:
    if view.standing is None:
        return Tile("CII")
    year, ahead = view.standing.overview.year, view.outlook.forecast if view.outlook else None
    title, rating = f"CII {year.year}", year.cii.rating
    if rating is None:
        return Tile(title, remark=("no rating", "dim"))
    remark: Part = ("no forecast yet" if ahead else "", "dim")
    if ahead and ahead.rating:
        letters = (
            ahead.rating
            if ahead.best_rating == ahead.worst_rating
            else f"{ahead.best_rating}–{ahead.worst_rating}"
        )
        missed = ahead.budget is not None and ahead.budget.margin_pct < 0
        remark = (f"heading for {letters}", "bad" if missed else "")
    return Tile(
        title, rating, "indicative" if year.cii.indicative else "so far", remark, f"rating.{rating.lower()}"
    )


def _catch(view: View) -> Tile:
    if view.standing is None:
        return Tile("Fuel per catch")
    year, goal = view.standing.overview.year, view.ship.plan.fuel_l_per_kg_catch
    if not (catch := year.totals.catch) or catch.fuel_l_per_kg is None:
        return Tile("Fuel per catch", remark=("no density" if catch else "no catch logged", "dim"))
    remark: Part = (f"in {year.year}", "dim")
    if goal:
        met = catch.fuel_l_per_kg <= goal
        remark = (f"{'meets' if met else 'OVER'} goal {goal:g}", "good" if met else "warn")
        if not met and round(catch.fuel_l_per_kg, 2) <= goal:  # the large figure hides the difference
            remark = (f"{number(catch.fuel_l_per_kg, 3)} OVER {goal:g}", "warn")
    figure = number(catch.fuel_l_per_kg, 2)
    return Tile("Fuel/catch, l/kg", figure, "", remark)
