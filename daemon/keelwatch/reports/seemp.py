"""The SEEMP report: the plan (part I), how data is collected (II), the CII's targets and results (III)."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import cast

from reportlab.platypus import Flowable, Table

from keelwatch._base.text import number
from keelwatch._base.times import minute, utc
from keelwatch.reports import pdf, seemp_tables
from keelwatch.reports.amendments import Amendment
from keelwatch.reports.checked import keelwatch_version
from keelwatch.reports.logs import short_table
from keelwatch.reports.seemp_collection import collection
from keelwatch.seemp.evaluation import SEASON_PCT, WINDOW_DAYS
from keelwatch.seemp.review import Review


def write_report(path: Path, review: Review, changes: Sequence[Amendment]) -> None:
    """`changes` are those of the ship's particulars."""
    ship = review.year.particulars.ship
    parts = (_opening, _plan, collection, _targets, _progress, _self_evaluation, _corrective)
    story = [flowable for part in parts for flowable in part(review)]
    pdf.write_pdf(
        path,
        [*story, *_revisions(review, changes), *_signatures(review)],
        title=f"{ship.name}: SEEMP report {review.year.year}",
        footer=f"Keelwatch {keelwatch_version()} · Ledger head {review.ledger_head}",
        simulated=ship.simulated,
    )


def _opening(review: Review) -> Iterator[Flowable]:
    year, ship = review.year, review.year.particulars.ship
    yield pdf.title(f"SEEMP report {year.year}")
    yield pdf.small(
        "This is the ship's own record of its energy efficiency management (MARPOL Annex VI, regulation 26). "
        "It is not a verified plan or a Confirmation of Compliance."
    )
    facts = [
        ("Ship", ship.name),
        ("IMO number", ship.imo_number),
        ("Type", ship.type.replace("ro_ro", "ro-ro").replace("_", " ")),
        ("Flag", ship.flag),
        ("Owner", ship.owner),
        ("Gross tonnage", ship.gross_tonnage and number(ship.gross_tonnage, 0)),
        ("Net tonnage", ship.net_tonnage and number(ship.net_tonnage, 0)),
        ("EEDI", ship.certified_eedi and number(ship.certified_eedi, 2)),
        ("EEXI", ship.certified_eexi and number(ship.certified_eexi, 2)),
        ("Ice class", ship.ice_class),
        ("Deadweight", ship.deadweight_t and number(ship.deadweight_t, 0, "t")),
        ("Figures up to", review.months and f"{minute(year.timeline.end_s)} UTC"),
    ]
    yield pdf.facts([(label, str(value or "–")) for label, value in facts], columns=2)
    if year.provisional:
        yield pdf.notice("Provisional", year.provisional)
    if year.warning and year.warning not in year.provisional:
        yield pdf.notice("Open findings", [year.warning])
    if action := review.progress.corrective:
        yield pdf.notice(
            "Corrective actions" + (" are due" if action.due else " may become due"), [action.text]
        )


def _plan(review: Review) -> Iterator[Flowable]:
    progress = review.progress
    yield from pdf.heading("Part I: The plan")
    yield from pdf.subheading("Goals")
    yield from (pdf.paragraph(goal.text) for goal in progress.goals)
    if not progress.goals:
        yield pdf.paragraph("The plan sets no goals.")
    yield from pdf.subheading("Measures")
    if progress.measures:
        yield pdf.table(*seemp_tables.measures_table(progress.measures), [38, 19, 17, 12, 11])
    else:
        yield pdf.paragraph("The plan lists no measures.")


def _progress(review: Review) -> Iterator[Flowable]:
    found, ship = review.forecast, review.year.particulars.ship
    yield from pdf.heading("Progress", room=240 if review.months else 70)
    yield from map(pdf.paragraph, [found.text, *seemp_tables.forecast_lines(found)])
    if not review.months:
        return
    labels = [f"{utc(row.start_s):%b}" for row in review.months]
    goal = next((g.target for g in review.progress.goals if g.key == "fuel_l_per_kg_catch"), None)
    if any(row.totals.catch for row in review.months):
        per_kg = [row.totals.catch.fuel_l_per_kg if row.totals.catch else None for row in review.months]
        line = ("Goal", float(goal)) if goal else None
        yield pdf.bar_chart(labels, {"Fuel": per_kg}, "Litres per kg of catch, by month", line=line)
    else:
        per_nm = [row.fuel_kg_per_nm for row in review.months]
        yield pdf.bar_chart(labels, {"Fuel": per_nm}, "Fuel in kg per nautical mile, by month")
    yield from pdf.subheading("By month", room=240)
    yield pdf.table(*short_table(review.months, "month", ship))
    yield from pdf.subheading("By mode", room=120)
    yield pdf.table(*short_table(review.modes, "mode", ship), [1.3, 1, 1, 1, 1, 1, 1, 1.1])
    if any(row.gap_h for row in review.months):
        yield pdf.small("! Some fuel or distance was not recorded. The annual statement lists each gap.")


def _targets(review: Review) -> Iterator[Flowable]:
    progress, cii = review.progress, review.year.cii
    yield from pdf.heading("Part III: The carbon intensity plan", room=170 if progress.required else 70)
    if cii.reason and not (cii.applicable and cii.required):
        yield pdf.paragraph(cii.reason)
    if not progress.required:
        return
    yield pdf.paragraph(
        f"The attained CII is the year's CO2 in grams, divided by the capacity and by all miles over ground. "
        f"The capacity is {number(cii.capacity, 0, cii.capacity_unit or '')}. The fuel and the miles are "
        "those of part II. The annual statement shows each correction."
    )
    if earlier := review.year.particulars.cii.ratings:
        yield pdf.paragraph(f"Earlier ratings: {'; '.join(map(': '.join, sorted(earlier.items())))}.")
    yield from pdf.subheading("Required CII and yearly targets", room=110)
    yield pdf.table(*seemp_tables.required_table(progress.required))
    yield pdf.small(
        f"In g CO2 per {cii.capacity_unit} and nautical mile. Source: {cii.source}. Where the plan sets no "
        "target, the target is the required CII, or the limit of the plan's rating if that is lower. "
        "The measures of part I are the plan to reach these targets."
    )


def _revisions(review: Review, changes: Sequence[Amendment]) -> Iterator[Flowable]:
    rows = [[str(own.dated), own.text, own.by or "–"] for own in review.revisions]
    for change in changes:
        since = f", from {change.at[:10]}" if change.at else ""
        text = f"Particulars{since}: {change.text}. {change.reason}"
        rows.append([(change.written or "")[:10], text, change.author or "–"])
    yield from pdf.heading("Revisions", room=90)
    if rows:
        yield pdf.table(["Date", "What changed", "By"], sorted(rows, key=lambda row: row[0]), [13, 67, 20])
    else:
        yield pdf.paragraph("No revision of the plan is on record, and the particulars have not changed.")


def _self_evaluation(review: Review) -> Iterator[Flowable]:
    yield from pdf.heading("Self-evaluation")
    rows = [
        [
            step.title,
            number(step.expected_saving_pct, 1, "%"),
            found.text + "".join(f" Also {change}." for change in found.also_changed),
        ]
        for step in review.progress.measures
        if (found := review.evaluations.get(step.name))
    ]
    if rows:
        yield pdf.table(["Measure", ">Expected", "Found"], rows, [32, 11, 57])
        yield pdf.small(
            f"Each compares up to {WINDOW_DAYS} days before with as many days after. The range includes "
            f"{SEASON_PCT:g} % for the change of season, so a smaller effect cannot show. "
            "The comparison does not show a saving in hotel load, or one from a lower speed."
        )
    else:
        yield pdf.paragraph("No measure with a date has begun, so there is none to evaluate.")
    yield from pdf.subheading("What the last twelve months suggest")
    yield from (pdf.paragraph(item.text) for item in review.advice)
    if review.curve:
        yield from pdf.subheading("Speed and fuel", room=220)
        yield pdf.paragraph(seemp_tables.curve_line(review.curve))
        yield pdf.table(*seemp_tables.curve_table(review.curve))
    else:
        yield pdf.paragraph(seemp_tables.NO_CURVE)


def _corrective(review: Review) -> Iterator[Flowable]:
    if not (action := review.progress.corrective):
        return
    yield from pdf.heading("Corrective actions", room=340)
    yield pdf.paragraph(action.text)
    if action.cut_pct:
        yield pdf.paragraph(
            f"This year's CII is {number(review.forecast.attained, 2)}. To reach next year's required CII, "
            f"the CO2 per mile must fall by {action.cut_pct:.1f} %."
        )
    if open_steps := [step for step in review.progress.measures if step.status in ("planned", "active")]:
        yield pdf.table(*seemp_tables.measures_table(open_steps), [38, 19, 17, 12, 11])
    else:
        yield pdf.paragraph("The plan has no open measure. The company must add measures that lower the CII.")
    prompts = (
        "Cause of the rating",
        "Further actions, by whom and when",
        "What may stop them, and what to do then",
    )
    yield _to_fill_in(["For the company to complete", ""], [[prompt, ""] for prompt in prompts], [2, 3], 50)


def _signatures(review: Review) -> Iterator[Flowable]:
    roles = ("Skipper", "Owner") if review.year.particulars.ship.type == "fishing" else ("Master", "Company")
    rows = [[role, "", "", ""] for role in roles]
    yield from pdf.heading("Reviewed", room=125)
    yield _to_fill_in(["By", "Name", "Date", "Signature"], rows, [1, 2, 1, 2], 28)


def _to_fill_in(headers: list[str], rows: list[list[str]], widths: list[float], height: float) -> Flowable:
    """A table with room to write in."""
    table = cast(Table, pdf.table(headers, rows, widths))
    table.setStyle([("BOTTOMPADDING", (0, 1), (-1, -1), height - 12)])
    return table
