"""The first screen's parts that come from the ledger: this voyage, the rating or the catch, and the year."""

from collections.abc import Iterator

from rich.text import Text

from keelwatch._base.text import number
from keelwatch._base.times import HOUR_S, minute, utc
from keelwatch.compliance.year import Year
from keelwatch.dashboard.charts import rating_scale
from keelwatch.dashboard.lines import Part, heading, line, listed, wrapped
from keelwatch.dashboard.view import View, short
from keelwatch.figures.totals import Eeoi, Totals
from keelwatch.figures.trends import change_pct
from keelwatch.seemp.forecast import Forecast
from keelwatch.timeline.table import Voyage

_INDICES = {"g_per_t_nm": "t", "g_per_passenger_nm": "passenger", "g_per_gt_nm": "GT"}


def voyage_section(view: View, width: int) -> list[Text]:
    title, voyages = "This trip" if view.fishing else "This voyage", view.voyages
    if not voyages or (voyage := voyages[-1].row.voyage) is None:
        return [
            heading(width, title, ("No departure is recorded yet." if view.recent else view.waiting, "dim"))
        ]
    row, l_per_kg = voyages[-1]
    fuel_kg = None if row.fuel_t is None else 1000 * row.fuel_t
    facts: list[Part] = [
        number(row.distance_nm, 1, "nm"),
        number(row.hours, 1, "h"),
        view.fuel_text(fuel_kg, l_per_kg) if fuel_kg is not None else ("no fuel known", "warn"),
        *([view.fuel_text(row.fuel_kg_per_nm, l_per_kg, "/nm")] if row.fuel_kg_per_nm else []),
        *_load(view, voyage),
    ]
    if row.gap_h * HOUR_S >= 60:
        facts.append((f"gaps {short(60 * row.gap_h, 'min')}", "warn"))
    if row.measured_pct is not None and row.measured_pct < 99.5:
        facts.append((f"{number(row.measured_pct, 0, '%')} measured", "warn"))
    left = f", left {utc(voyage.departure_s):%d %b %H:%M} UTC"
    return [
        heading(width, title, row.label, (left, "dim")),
        *listed(width, facts),
        *_eeoi(view, row.totals, width),
    ]


def _load(view: View, voyage: Voyage) -> list[Part]:
    if view.lacks_load(voyage):
        return [(f" No {'catch' if view.fishing else 'cargo'} record: press c ", "warn.bar")]
    if view.fishing:
        return [f"catch {number(voyage.catch_kg, 0, 'kg')}"]
    carried = ((voyage.cargo_t, "t cargo"), (voyage.passengers, "passengers"))
    return [number(amount, 0, unit) for amount, unit in carried if amount is not None]


def _eeoi(view: View, voyage: Totals, width: int) -> list[Text]:
    """On a narrow screen only one index: the plan's, or else the first that is known."""
    spans: dict[str, Eeoi] = {"trip" if view.fishing else "voyage": voyage.eeoi}
    if view.standing:
        figures = view.standing.overview
        spans |= {"last ten": figures.rolling.eeoi} if figures.rolling else {}
        spans["year"] = figures.year.totals.eeoi
    known = [key for key in _INDICES if any(getattr(eeoi, key) is not None for eeoi in spans.values())]
    known.sort(key=lambda key: getattr(view.ship.plan, f"eeoi_{key}", None) is None)
    leads = {key: f"EEOI g/({_INDICES[key]}·nm)  " for key in known[: 1 if view.height < 32 else None]}
    rows, doubt = [], (" IN DOUBT" * bool(view.warning), "warn")
    for key, lead in leads.items():
        *values, last = (
            line((f"{name} ", "dim"), number(getattr(eeoi, key), 2)) for name, eeoi in spans.items()
        )
        rows += listed(width, [*values, line(last, doubt)], lead=lead.ljust(max(map(len, leads.values()))))
    return rows


def rating_section(view: View, width: int) -> list[Text]:
    """The warning comes first, so that a small screen cuts the figures and not the warning."""
    title, *rest = _rating(view, width)
    return [title, *(wrapped(width, (view.warning, "warn")) if view.warning else ()), *rest]


def _rating(view: View, width: int) -> list[Text]:
    title = "Catch" if view.fishing else "Rating"
    if view.standing is None:
        return [heading(width, title, (view.waiting, "dim"))]
    year, ahead = view.standing.overview.year, view.outlook.forecast if view.outlook else None
    if view.fishing:
        return list(_catch(view, year, ahead, width))
    cii, unit = year.cii, f"g CO2/({year.cii.capacity_unit}·nm)"
    if cii.attained is None or cii.boundaries is None:
        attained = f"CII {number(cii.attained, 2, unit)}. " * (cii.attained is not None)
        return [heading(width, title), *wrapped(width, attained, (cii.reason or "No CII yet.", "dim"))]
    coming = None
    if ahead and ahead.attained and ahead.rating and ahead.basis != "final":
        coming = ahead.attained, f"forecast {ahead.attained:.2f} ({ahead.low:.2f}–{ahead.high:.2f})"
    lacking = any("unfinished" not in reason and reason != year.warning for reason in year.provisional)
    return [
        heading(
            width,
            title,
            (f"CII in {unit}, required {number(cii.required, 2)}", "dim"),
            (", year has gaps" * lacking, "warn"),
        ),
        *rating_scale(width, cii.boundaries, (cii.attained, f"so far {cii.attained:.2f}"), coming),
        *wrapped(width, *_margin(view, year, ahead)),
    ]


def _margin(view: View, year: Year, ahead: Forecast | None) -> list[Part]:
    if ahead is None or (budget := ahead.budget) is None:
        pct = change_pct(year.cii.attained, year.cii.required) or 0
        side = "under" if pct <= 0 else "OVER"
        return [(f"{number(abs(pct), 1, '%')} {side} the required CII so far.", "" if pct <= 0 else "warn")]
    l_per_kg, holds = view.standing.l_per_kg if view.standing else None, budget.margin_pct >= 0
    margin = (
        f"Margin {number(abs(budget.margin_pct), 1, '%')} {'inside' if holds else 'OUTSIDE'} {budget.target}."
    )
    allowed, expected = (
        view.fuel_text(kg, l_per_kg, "/nm") for kg in (budget.fuel_kg_per_nm, budget.expected_kg_per_nm)
    )
    rest = f" May burn {allowed} from now; expected {expected}." if budget.fuel_t else " It is out of reach."
    return [
        (margin, "bad" if not holds else "warn" if view.warning else "good"),
        rest * (budget.fuel_kg_per_nm is not None or not budget.fuel_t),
    ]


def _catch(view: View, year: Year, ahead: Forecast | None, width: int) -> Iterator[Text]:
    yield heading(width, f"Catch {year.year}", ("a fishing vessel has no CII rating", "dim"))
    if (catch := year.totals.catch) is None:
        yield line(("No catch is logged this year: press c after each haul.", "dim"))
        return
    facts = [
        number(catch.kg, 0, "kg landed"),
        f"fuel {number(catch.fuel_l_per_kg, 3, 'l/kg')}",
        f"CO2 {number(catch.co2_kg_per_kg, 2, 'kg/kg')}",
    ]
    if view.voyages and (trip := view.voyages[-1].row.totals.catch):
        facts.append(f"trip {number(trip.fuel_l_per_kg, 3, 'l/kg')}")
    yield from listed(width, facts)
    if ahead and ahead.catch and view.height >= 32:
        yield from wrapped(width, (ahead.catch.text, "dim"))


def year_section(view: View, width: int) -> list[Text]:
    if view.standing is None or not (year := view.standing.overview.year).totals.fuel_t:
        return []
    sums, energy = year.totals, year.totals.energy_kwh
    facts = [
        number(sums.distance_nm, 0, "nm"),
        number(sums.hours_under_way, 0, "h under way"),
        f"fuel {view.fuel_text(1000 * sums.all_fuel_t, view.standing.l_per_kg)}",
        f"CO2 {number(sums.co2_t, 1, 't')}",
    ]
    sources = [f"{name} {number(t, 1, 't')}" for name, t in sums.fuel_by_source_t.items() if t >= 0.05]
    electric = [
        f"{name.replace('_', ' ')} {number(kwh, 0, 'kWh')}" for name, kwh in energy.items() if kwh >= 1
    ]
    rows = [
        heading(width, f"{year.year} so far", (f"to {minute(year.timeline.end_s)} UTC", "dim")),
        *listed(width, facts),
        *listed(width, [*sources, f"gaps: {len(sums.gaps):,}"], lead=("Fuel  " * bool(sources), "dim")),
        *(listed(width, electric, lead=("Energy  ", "dim")) if electric else []),
    ]
    if without := sums.eeoi.voyages_without_cargo:
        rows += wrapped(
            width, (f"Voyages with no cargo record, left out of the EEOI: {without:,}. Press 3.", "warn")
        )
    return rows
