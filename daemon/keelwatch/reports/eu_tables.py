"""The EU report in words and tables, for the screen and the PDF alike. ">" marks a column of numbers."""

from collections.abc import Callable, Iterator
from functools import partial
from operator import attrgetter
from typing import Any

from keelwatch._base.text import number
from keelwatch.compliance.eu.cases import Figures, Row
from keelwatch.compliance.eu.year import Figure
from keelwatch.reports import findings as audit_words
from keelwatch.reports.eu import Claim, Heading, Report

Table = tuple[list[str], list[list[str]]]
SCHEMES = {"mrv": "EU MRV", "ets": "EU ETS", "fueleu": "FuelEU", "uk_ets": "UK ETS"}
PARTS = {
    "between": "Voyages between members' ports",
    "from": "Voyages from a member's port",
    "to": "Voyages to a member's port",
    "in_port": "In members' ports",
    "unknown": "Voyages with an unknown port",
}
AMOUNTS = {"fuel_t": "Fuel", "co2_t": "CO2", "ch4_t": "CH4", "n2o_t": "N2O", "co2e_t": "CO2e"}
PER = {
    "kg_nm": "kg per mile",
    "kg_h": "kg per hour at sea",
    "g_cargo_nm": "g per tonne-mile",
    "g_passenger_nm": "g per passenger-mile",
}
_CHECKED = {"act": "the act", "two": "two sources", "one": "one source", "memory": "no source"}


def title(heading: Heading) -> str:
    return f"EU report {heading.year}"


def shown(report: Report, path: str, decimals: int = 0, unit: str = "") -> str:
    """The figure at a dotted name of the JSON, as one number or as a range."""
    return report.figure(attrgetter(path)).text(decimals, unit)


def _both(best: Any, worst: Any, name: str, decimals: int, scale: float = 1) -> str:
    return Figure.between(getattr(best, name), getattr(worst, name)).times(scale).text(decimals)


def headline(report: Report) -> Iterator[str]:
    """One line for each scheme."""
    heading, figures, of = report.heading, report.worst.figures, partial(shown, report)
    if not report.has_figures:
        yield f"There are no figures for {heading.year}."
        return

    def allowances(scheme: str) -> str:
        ets = getattr(figures, scheme)
        text = f"{of(f'{scheme}.allowances_t')} allowances"
        if ets.phase_in < 1:
            text += f", for {number(100 * ets.phase_in, 0, '%')} of {of(f'{scheme}.covered_t', 0, 't')}"
        if ets.price is not None:
            text += f": {ets.currency} {of(f'{scheme}.cost')} at {ets.currency} {ets.price:,.2f} each"
        return f"{text}."

    lines = {
        "mrv": f"{of('mrv.co2e_t', 1, 't')} of CO2e, with {of('mrv.co2_t', 1, 't')} of CO2, "
        f"from {of('mrv.fuel_t', 1, 't')} of fuel.",
        "ets": allowances("ets"),
        "fueleu": f"balance {of('fueleu.balance_t', 1, 't')}, penalty EUR {of('fueleu.penalty_eur')}. "
        f"Intensity {of('fueleu.intensity_g_mj', 2)}, target {of('fueleu.target_g_mj', 2, 'g/MJ')}.",
    }
    for scheme, text in lines.items():
        yield heading.reasons[scheme] if heading.applies[scheme] is False else f"{SCHEMES[scheme]}: {text}"
    if figures.uk_ets:
        yield f"UK ETS, indicative: {allowances('uk_ets')}"


def claim_line(claim: Claim) -> str:
    freed = [
        f"{count:,} voyages and stays from {SCHEMES[scheme]}"
        for scheme, count in (("ets", claim.ets_legs), ("fueleu", claim.fueleu_legs))
        if count is not None
    ]
    about = "; ".join(filter(None, (claim.ground.replace("_", " "), ", ".join(claim.ports), claim.source)))
    return f'The derogation "{claim.name}" ({about}) frees {" and ".join(freed)}.'


def audit_lines(heading: Heading) -> list[str]:
    return [
        f"{own.title}: {own.what}, {audit_words.span(own)}. {audit_words.stake(own)}"
        for own in heading.audit_findings
    ]


def emissions(report: Report) -> Table:
    best, worst = report.best.figures.mrv, report.worst.figures.mrv
    rows: list[tuple[str, Any, Any]] = [
        (label, best.parts[part], worst.parts[part])
        for part, label in PARTS.items()
        if part != "unknown" or worst.parts[part].fuel_t
    ]
    rows.insert(4, ("Of that, at berth", best.at_berth, worst.at_berth))
    rows.append(("Total under MRV", best, worst))
    if worst.passengers:
        rows.append(
            (f"Passengers' share, {worst.passenger_share_pct:g} %", best.passengers, worst.passengers)
        )
        rows.append(("Freight's share", best.freight, worst.freight))
    rows.append(("Out of scope", best.out_of_scope, worst.out_of_scope))
    return ["", *(f">{label}, t" for label in AMOUNTS.values())], [
        [label, *(_both(one, other, name, 3 if name in ("ch4_t", "n2o_t") else 1) for name in AMOUNTS)]
        for label, one, other in rows
    ]


def fuels(report: Report) -> Table:
    columns = {
        "mass_t": (">In scope, t", 2),
        "out_of_scope_t": (">Out of scope, t", 2),
        "co2_t_t": (">CO2, t/t", 3),
        "ch4_t_t": (">CH4, t/t", 5),
        "n2o_t_t": (">N2O, t/t", 5),
        "slip_pct": (">Slip, %", 1),
    }
    return ["Fuel", "Kind", *(header for header, _ in columns.values())], [
        [
            best.name,
            " or ".join(dict.fromkeys((best.kind, worst.kind))),
            *(_both(best, worst, name, decimals) for name, (_, decimals) in columns.items()),
        ]
        for best, worst in zip(report.best.figures.mrv.fuels, report.worst.figures.mrv.fuels, strict=True)
    ]


def work(report: Report) -> list[tuple[str, str]]:
    of, share_pct = partial(shown, report), report.worst.figures.mrv.passenger_share_pct
    return [
        ("Voyages", of("mrv.voyages")),
        ("Distance", of("mrv.distance_nm", 0, "nm")),
        ("Time at sea", of("mrv.at_sea_h", 1, "h")),
        *[("Cargo carried", of("mrv.tonne_miles", 0, "t·nm"))] * (share_pct != 100),
        *[("Passengers carried", of("mrv.passenger_miles", 0, "passenger·nm"))] * (share_pct != 0),
    ]


def indicators(report: Report) -> Table:
    def reader(key: str) -> Callable[[Figures], float | None]:
        return lambda own: own.mrv.indicators[key]

    rows = [
        [label, *(report.figure(reader(f"{name}_{per}")).text(2) for name in ("fuel", "co2", "co2e"))]
        for per, label in PER.items()
    ]
    return ["Indicator", ">Fuel", ">CO2", ">CO2e"], [row for row in rows if row[1] != number(None)]


def allowance_steps(report: Report, scheme: str) -> list[tuple[str, str]]:
    ets, of = getattr(report.worst.figures, scheme), partial(shown, report)
    price = "No price is given" if ets.price is None else f"{ets.currency} {ets.price:,.2f}"
    return [
        ("Gases that count", "CO2, CH4 and N2O" if ets.all_gases else "CO2"),
        *[("Stored CO2, taken off", of(f"{scheme}.stored_co2_t", 1, "t"))] * bool(ets.stored_co2_t),
        *[("Factor for ice class", number(ets.ice_factor, 2))] * (ets.ice_factor != 1),
        ("Covered", of(f"{scheme}.covered_t", 1, "t")),
        ("Phase-in", number(100 * ets.phase_in, 0, "%")),
        ("Allowances", of(f"{scheme}.allowances_t", 1)),
        ("Your price", price),
        ("Cost", "–" if ets.price is None else f"{ets.currency} {of(f'{scheme}.cost')}"),
    ]


def balance_steps(report: Report) -> list[tuple[str, str]]:
    def of(name: str, decimals: int = 1, unit: str = "t") -> str:
        return shown(report, f"fueleu.{name}", decimals, unit)

    return [
        ("Energy in scope", of("energy_mj", 0, "MJ")),
        ("Factor for wind", of("wind_factor", 2, "")),
        ("Intensity", of("intensity_g_mj", 4, "g/MJ")),
        ("Target", of("target_g_mj", 4, "g/MJ")),
        ("Balance of the year", of("balance_t")),
        ("From the year before", of("opening_t")),
        ("From a pool", of("pool_transfer_t")),
        ("Borrowed", f"{of('borrowed_t')}; the limit is {of('borrow_limit_t')}"),
        ("Closing balance", of("closing_t")),
        ("Banked", of("banked_t")),
        ("Penalised years in a row", of("penalty_years", 0, "")),
        ("Penalty", f"EUR {of('penalty_eur', 0, '')}"),
    ]


def sources(report: Report) -> Table:
    pairs = zip(report.best.figures.fueleu.sources, report.worst.figures.fueleu.sources, strict=True)
    columns = {"wtw_g_mj": 2, "reward": 0, "available_mj": 0, "allocated_mj": 0}
    return ["Source", ">Well-to-wake, g/MJ", ">Reward", ">Available, MJ", ">Allocated, MJ"], [
        [best.name, *(_both(best, worst, *column) for column in columns.items())]
        for best, worst in sorted(pairs, key=lambda pair: pair[1].wtw_g_mj)
    ]


def deadlines(heading: Heading) -> Table:
    return ["By", "Scheme", "What is due", "Checked in"], [
        [str(due.day), SCHEMES[due.scheme], due.what, _CHECKED[due.checked]] for due in heading.deadlines
    ]


def route(row: Row) -> str:
    if row.kind != "voyage":
        return f"{'In' if row.kind == 'stay' else 'Shifting in'} {row.from_port}"
    return f"{row.from_port} – {row.to_port}" + f", by {', '.join(row.via)}" * bool(row.via)


_LEG_HEADERS = [">Fuel, t", ">CO2e, t", ">ETS, %", ">Allowances", ">FuelEU, %", ">Balance, t"]


def _leg_cells(best: list[Row], worst: list[Row]) -> list[str]:
    """For one leg, or the sum of several that count alike."""

    def summed(name: str) -> str:
        return Figure.between(*(sum(getattr(row, name) for row in own) for own in (best, worst))).text(1)

    def share(scheme: str) -> str:
        is_exempt = all(getattr(row, f"{scheme}_exempt") for row in (best[0], worst[0]))
        return "exempt" if is_exempt else _both(best[0], worst[0], f"{scheme}_share", 0, 100)

    miles = [row.distance_nm for row in best if row.distance_nm is not None]
    return [
        number(sum(miles), 0) if miles else "",
        number(sum(sum(row.fuel_t.values()) for row in best), 1),
        *(summed("co2e_t"), share("ets"), summed("allowances_t"), share("fueleu"), summed("balance_t")),
    ]


def legs(report: Report) -> Table:
    return ["From, UTC", "Voyage or stay", ">Miles", *_LEG_HEADERS], [
        [
            best.start[5:16].replace("T", " "),
            route(best) + " (part)" * best.is_part,
            *_leg_cells([best], [worst]),
        ]
        for best, worst in zip(report.best.figures.legs, report.worst.figures.legs, strict=True)
    ]


def routes(report: Report) -> Table:
    """The legs added up by route, for a ship that has too many to print."""
    groups: dict[tuple[object, ...], tuple[list[Row], list[Row]]] = {}
    for pair in zip(report.best.figures.legs, report.worst.figures.legs, strict=True):
        key = (route(pair[0]), *((row.ets_share, row.fueleu_share) for row in pair))
        for rows, row in zip(groups.setdefault(key, ([], [])), pair, strict=True):
            rows.append(row)
    return [">Count", "Voyage or stay", ">Miles", *_LEG_HEADERS], [
        [f"{len(best):,}", route(best[0]), *_leg_cells(best, worst)] for best, worst in groups.values()
    ]
