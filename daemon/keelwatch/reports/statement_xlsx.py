"""The statement as a workbook. Its totals and its CII are live formulas over the daily rows."""

from collections.abc import Sequence
from pathlib import Path

from keelwatch._base.times import utc
from keelwatch.reports import periods, statement_audit
from keelwatch.reports import statement_evidence as evidence
from keelwatch.reports import statement_figures as figures
from keelwatch.reports import statement_words as words
from keelwatch.reports.periods import SOURCES, Periods
from keelwatch.reports.sheets import Cell, Column, Formula, Plain, Sheet, Styled, column_letters, write_xlsx
from keelwatch.reports.statement import Statement
from keelwatch.timeline.table import Timeline, Voyage

_FIRST_FUEL = 3  # the column of the first fuel on the sheet Days
_LEG = [*map(Column, ("Departure, UTC", "Arrival, UTC", "From", "To")), Column("Cargo, t", 1)]
_LEG += [Column("Passengers", 0), Column("Catch, kg", 0)]


class _Front:
    """The first sheet, built downwards. Adding a row returns its value's address, for later formulas."""

    def __init__(self) -> None:
        self.rows: list[list[Cell]] = []

    def add(self, item: str, value: Plain, decimals: int | None = None, note: str = "") -> str:
        self.rows.append([item, Styled(value, decimals), note])
        return f"B{len(self.rows) + 1}"

    def heading(self, text: str) -> None:
        self.rows += [[], [Styled(text, bold=True)]]


def write(path: Path, statement: Statement, timeline: Timeline) -> None:
    days, (voyages, by_voyage) = periods.days(timeline), periods.voyages(timeline)
    dates: list[list[Cell]] = [[utc(start_s).date()] for start_s in days.cuts_s[:-1]]
    legs: list[list[Cell]] = [
        _leg(voyage) if voyage else ["No voyage", *[None] * (len(_LEG) - 1)] for voyage in voyages
    ]
    sheets = [
        _front(statement, total_row=max(len(dates), 1) + 2),
        _rows("Days", [Column("Day, UTC")], dates, days, statement),
        _rows("Voyages", _LEG, legs, by_voyage, statement),
        _factors(statement),
    ]
    wanted = (
        statement_audit.audit,
        evidence.sureness,
        figures.data_collection,
        figures.monthly,
        figures.efficiency,
        figures.hybrid_plant,
        evidence.changes,
    )
    sections = [section for part in wanted if (section := part(statement))] + evidence.evidence(statement)
    sheets += [
        Sheet(t.name, t.columns, [*map(_dashed, t.rows)])
        for section in sections
        for t in section.tables
        if t.rows
    ]
    notes = [[section.title, note] for section in sections for note in section.notes]
    sheets.append(Sheet("Notes", [Column("Subject", width=32), Column("Note", width=120)], notes))
    write_xlsx(path, sheets, title=f"{words.title(statement)}: {statement.ship['name']}")


def _dashed(row: figures.Row) -> list[Cell]:
    """As in the PDF, a dash is a value that is not on record."""
    return ["–" if (cell.cell if isinstance(cell, Styled) else cell) is None else cell for cell in row]


def _leg(voyage: Voyage) -> list[Cell]:
    times: list[Cell] = [utc(voyage.departure_s), utc(voyage.arrival_s) if voyage.arrival_s else None]
    return [*times, voyage.from_port, voyage.to_port, voyage.cargo_t, voyage.passengers, voyage.catch_kg]


def _factors(statement: Statement) -> Sheet:
    columns = [Column("Fuel"), Column("Kind"), Column("Cf, t CO2/t", 4)]
    return Sheet("Factors", columns, [[use.name, use.kind, use.cf] for use in statement.fuels])


def _rows(
    name: str, lead: list[Column], labels: Sequence[list[Cell]], sums: Periods, statement: Statement
) -> Sheet:
    """One row for each period, and a row of totals. An empty cell is an amount that is not known."""
    fuels = statement.fuels
    columns = [
        (Column("Distance, nm", 2), sums.distance_nm),
        (Column("Under way, h", 2), sums.hours_under_way),
        *(
            (Column(f"Fuel {use.name}, t", 3), masses_t)
            for use, masses_t in zip(fuels, sums.fuel_t, strict=True)
        ),
        (Column("CO2, t", 3), sums.co2_t),
        *(
            (Column(f"Fuel {s}, t", 3), masses_t)
            for s, masses_t in zip(SOURCES, sums.by_source_t, strict=True)
        ),
        (Column("Cargo, t·nm", 0), sums.tonne_miles),
        (Column("Passenger·nm", 0, 15), sums.passenger_miles),
    ]
    first_fuel = len(lead) + 2
    letters = [column_letters(first_fuel + n) for n in range(len(fuels))]
    rows: list[list[Cell]] = []
    for place, label in enumerate(labels):
        row = [*label, *(values[place] for _, values in columns), sums.gaps[place]]
        if (co2_t := sums.co2_t[place]) is not None:
            terms = (f"{letter}{place + 2}*Factors!$C${n + 2}" for n, letter in enumerate(letters))
            row[first_fuel + len(fuels)] = Formula(f"={'+'.join(terms)}", co2_t)
        rows.append(row)
    rows = rows or [["No data"]]
    total: list[Cell] = [Styled("Total", bold=True), *[None] * (len(lead) - 1)]
    for x, (_, values) in enumerate(columns, len(lead)):
        cells = f"{column_letters(x)}2:{column_letters(x)}{len(rows) + 1}"
        total.append(Styled(Formula(f"=SUM({cells})", sum(filter(None, values))), bold=True))
    return Sheet(
        name, [*lead, *(column for column, _ in columns), Column("Unfilled gaps", width=30)], [*rows, total]
    )


def _front(statement: Statement, total_row: int) -> Sheet:
    front, sums = _Front(), statement.totals

    def of_days(column: int, value: float) -> Formula:
        return Formula(f"=Days!{column_letters(column)}{total_row}", value)

    front.add("Ship", statement.ship["name"])
    front.add("IMO number", statement.dcs.imo_number or "–")
    front.add("Flag", statement.ship["flag"] or "–")
    front.add("Owner", statement.ship["owner"] or "–")
    front.add("Ship type", words.ship_type(statement))
    front.add("Period", words.period(statement))
    front.add(
        "Status", "Complete" if statement.complete else "PROVISIONAL", note=" ".join(statement.provisional)
    )
    if statement.simulated:
        front.add("Data", "SIMULATED", note="These figures come from a simulated ship.")
    front.add("Computed by", f"Keelwatch {statement.keelwatch_version}")
    front.add("Ledger head", None, note=statement.ledger_head)
    front.heading("The year, from the sheet Days")
    distance = front.add("Distance travelled", of_days(1, sums.distance_nm), 2, "nm")
    front.add("Hours under way", of_days(2, sums.hours_under_way), 2, "h")
    for column, use in enumerate(statement.fuels, _FIRST_FUEL):
        front.add(f"Fuel {use.name} ({use.kind}, Cf {use.cf:.6g})", of_days(column, use.mass_t), 3, "t")
    co2 = front.add("CO2", of_days(_FIRST_FUEL + len(statement.fuels), sums.co2_t), 3, "t")
    if statement.cii.capacity:
        _cii(front, statement, co2, distance)
    front.heading("Remarks on the stored figures")
    for line in (*words.page_one(statement), words.STANDING):
        front.add("", None, note=line)
    columns = [
        Column(words.title(statement), None, 46),
        Column("Value", 0, 36),
        Column("Unit or note", None, 72),
    ]
    return Sheet("Statement", columns, front.rows)


def _cii(front: _Front, statement: Statement, co2: str, distance: str) -> None:
    cii, taken, unit = statement.cii, statement.cii.corrections, words.cii_unit(statement)

    def intensity(co2_t: str, divisor: str, value: float | None) -> Formula:
        return Formula(f'=IF(AND({co2_t}>1E-6,{divisor}>1E-3),{co2_t}*1000000/({divisor}),"")', value)

    front.heading("Attained CII")
    capacity = front.add("Capacity", cii.capacity, 0, cii.capacity_unit or "")
    before = intensity(co2, f"{capacity}*{distance}", cii.attained_uncorrected)
    front.add("Attained CII, before correction", before, 3, unit)
    less = [
        front.add("CO2 of excluded periods", taken.voyage_co2_t, 3, "t"),
        front.add("Ship-to-ship and shuttle tanker deductions", cii.tanker_deduction_t, 3, "t"),
        front.add("Deduction for cargo cooling, heating and pumps", cii.cargo_deduction_t, 3, "t"),
    ]
    co2 = front.add("CO2 that counts", Formula(f"={'-'.join([co2, *less])}", cii.corrected_co2_t), 3, "t")
    excluded = front.add("Distance of excluded periods", taken.excluded_distance_nm, 2, "nm")
    counted = Formula(f"={distance}-{excluded}", cii.corrected_distance_nm)
    distance = front.add("Distance that counts", counted, 2, "nm")
    factors = {"fi": taken.f_i, "fm": taken.f_m, "fc": taken.f_c, "fiVSE": taken.f_ivse}
    divisor = "*".join([*(front.add(name, value, 4) for name, value in factors.items()), capacity, distance])
    attained = front.add("Attained CII", intensity(co2, divisor, cii.attained), 3, unit)
    if not (cii.boundaries and cii.d):
        return
    front.heading("Required CII and rating")
    a, c = front.add("Reference line, a", cii.a, 3), front.add("Reference line, c", cii.c, 4)
    size = front.add("Capacity for the reference line", cii.reference_capacity, 0, cii.capacity_unit or "")
    reference = front.add("Reference CII", Formula(f"={a}*{size}^(-{c})", cii.reference), 3, unit)
    reduction = front.add("Reduction factor, Z", cii.reduction_pct, 3, "%")
    required = front.add("Required CII", Formula(f"={reference}*(1-{reduction}/100)", cii.required), 3, unit)
    limits = [
        front.add(
            f"Boundary between {better} and {worse}", Formula(f"={required}*{factor}", boundary), 3, unit
        )
        for better, worse, factor, boundary in zip("ABCD", "BCDE", cii.d, cii.boundaries, strict=True)
    ]
    passed = "+".join(f"({attained}>={limit})" for limit in limits)
    front.add(
        words.rating_label(statement), Formula(f'=IF({attained}="","",MID("ABCDE",1+{passed},1))', cii.rating)
    )
