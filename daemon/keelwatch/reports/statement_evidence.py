"""The statement's sections on how far its figures can be trusted: sources, gaps, meters, corrections."""

from collections.abc import Sequence

from msgspec.structs import astuple

from keelwatch._base.text import number
from keelwatch.audit.meters import UNSTATED_PCT
from keelwatch.compliance.dcs import DataGap, gap_sums
from keelwatch.reports import statement_audit, statement_fuel
from keelwatch.reports import statement_words as words
from keelwatch.reports.amendments import Amendment
from keelwatch.reports.sheets import Cell, Column, Styled
from keelwatch.reports.statement import Compared, Statement
from keelwatch.reports.statement_figures import SPAN, Row, Section, Table, when

_MEANINGS = {
    "measured": "An instrument was read throughout",
    "bridged": "From a counter or GPS fixes on both sides of a gap",
    "estimated": "From engine power and the consumption curve",
    "reported": "Entered or imported by the crew",
    "sounded": "From delivery notes and tank soundings",
}
_NOT_FILLED = "not filled"
_DECIMALS = {"t": 3, "nm": 2, "kWh": 1}


def _share_pct(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def sources(statement: Statement) -> Section:
    sums = statement.totals
    rows: list[Row] = []
    for name, meaning in _MEANINGS.items():
        fuel_t, distance_nm = sums.fuel_by_source_t.get(name, 0.0), sums.distance_by_source_nm.get(name, 0.0)
        shares = _share_pct(fuel_t, sums.all_fuel_t), _share_pct(distance_nm, sums.distance_nm)
        rows.append([words.label(name), meaning, fuel_t, shares[0], distance_nm, shares[1]])
    columns = [Column("Source", None, 12), Column("Meaning", None, 52), Column("Fuel, t", 3, 13)]
    columns += [Column("%", 2, 9), Column("Distance, nm", 1, 15), Column("%", 2, 9)]
    return Section("Where the figures come from", [], [Table("Sources", columns, rows)])


def sureness(statement: Statement) -> Section | None:
    if not (sentence := words.sureness(statement)):
        return None
    rows: list[Row] = [
        [
            p.what[0].upper() + p.what[1:],
            p.amount or "",
            p.minus,
            "no limit" if p.plus is None else p.plus,
            p.unit,
        ]
        for p in statement.uncertainty.parts
    ]
    columns = [Column("Part", None, 42), Column("On record", 2, 16), Column("May be less by", 2, 17)]
    columns += [Column("May be more by", 2, 17), Column("Unit", None, 9)]
    method = (
        "Each error is taken at its limit, for the whole period, and all in the same direction. A meter's "
        "limit is its stated accuracy. The other limits are Keelwatch's own, and no rule sets them. "
        "The range covers only the time on record."
    )
    title = "How sure the letter is" if statement.cii.rating else "How sure the figures are"
    return Section(title, [sentence, method], [Table("Limits of error", columns, rows)])


def meters(statement: Statement) -> Section:
    uses = statement.meters
    if not uses:
        return Section("Meters and calibration", ["No fuel meter is on record for this period."])
    columns = [Column("Meter", None, 17), Column("Description", None, 32), Column("Calibrated", None, 13)]
    columns += [Column("Accuracy, %", 2, 14), Column("Factor", 2, 9), Column("Limit, %", 2, 10)]
    rows: list[Row] = []
    for use in uses:
        served = f"Serves {', '.join(use.consumers)}" * (use.consumers != [use.name])
        computed = "Computed by the engine, not measured" * use.computed
        density = f"Density allowance {use.density_pct:g} %" * bool(use.density_pct)
        text = ". ".join(filter(None, ((use.description or "").rstrip("."), computed, served, density)))
        accuracy = "not stated" if use.accuracy_pct is None else use.accuracy_pct
        rows.append([use.name, text, use.calibrated, accuracy, use.magnification, use.error_pct, use.fuel_t])
    notes = [
        "The limit of error is the accuracy × the factor. The factor is 1 for a single meter. With a return "
        "meter it is (supply + return) / burn, because both meters can be wrong. A meter that counts "
        "volume also gets an allowance for the density."
    ]
    if any(use.accuracy_pct is None for use in uses):
        notes.append(f"An accuracy that is not stated is taken as {UNSTATED_PCT:g} %.")
    records: list[Row] = [
        [use.name, when(c.at), c.factor, c.accuracy_pct, c.certificate, c.author]
        for use in uses
        for c in use.calibrations
    ]
    papers = [
        Column("Meter", None, 18),
        SPAN[0],
        Column("True / indicated", 5, 18),
        Column("Accuracy, %", 2, 14),
    ]
    papers += [Column("Certificate", None, 20), Column("Entered by", None, 16)]
    tables = [
        Table("Meters", [*columns, Column("Fuel, t", 3, 12)], rows),
        Table("Calibrations", papers, records),
    ]
    return Section("Meters and calibration", notes, tables)


def reported(statement: Statement) -> Section | None:
    if not (found := statement.reported_against_metered):
        return None
    names = {"fuel_t": "Fuel, t", "distance_nm": "Distance, nm"}
    columns = [Column("Quantity", None, 16), Column("Reported", 2, 14), Column("Metered", 2, 14)]
    columns.append(Column("Difference, %", 1, 15))

    def cells(what: str, told: float, metered: float) -> list[Cell]:
        return [names[what], told, metered, _share_pct(told - metered, metered)]

    def row(item: Compared) -> Row:
        return [when(item.start), when(item.end), *cells(item.what, item.reported, item.metered)]

    sums = [
        cells(what, sum(item.reported for item in own), sum(item.metered for item in own))
        for what in names
        if (own := [item for item in found if item.what == what])
    ]
    worst = sorted(
        found, key=lambda item: -abs(item.reported - item.metered) / (item.reported + item.metered or 1)
    )
    each = Table(
        "Each report", [*SPAN, *columns], [*map(row, found)], ranked=("that differ most", [*map(row, worst)])
    )
    note = "Where a report and an instrument cover the same time, the instrument's figure counts."
    return Section("Reported against metered", [note], [Table("Reported and metered", columns, sums), each])


def gaps(statement: Statement) -> Section:
    title = "Gaps, and how each was filled"
    if not statement.gaps:
        has_data = statement.fuels or statement.dcs.distance_nm is not None
        return Section(
            title, ["There is no gap in the time on record." if has_data else "Nothing is on record."]
        )
    what, how, unit = Column("Quantity", None, 20), Column("Filled", None, 12), Column("Unit", None, 7)
    amounts = [Column("Hours", 2, 11), Column("Amount", 3, 13), unit]

    def amount(value: float | None, unit: str | None) -> list[Cell]:
        return [Styled(value, _DECIMALS.get(unit or "")), unit or ""]

    def row(gap: DataGap) -> Row:
        span = (when(gap.start), when(gap.end))
        return [*span, gap.what, gap.filled or _NOT_FILLED, gap.hours, *amount(gap.amount, gap.unit)]

    sums: list[Row] = [
        [own.what, own.filled or _NOT_FILLED, own.count, own.hours, *amount(own.amount, own.unit)]
        for own in gap_sums(statement.gaps)
    ]
    worst = sorted(statement.gaps, key=lambda gap: (gap.filled == "bridged", -gap.hours))
    ranked = ("that matter most: first those that are not bridged, then the longest", [*map(row, worst)])
    tables = [
        Table("Gaps in sum", [what, how, Column("Gaps", 0, 9), *amounts], sums),
        Table("Each gap", [*SPAN, what, how, *amounts], [*map(row, statement.gaps)], ranked=ranked),
    ]
    note = (
        "A gap is a time that no instrument measured. A consumer's name stands for its fuel, and a "
        "battery's name for its energy. In a bridged gap the amount is known, but not its exact time. "
        "Keelwatch does not guess at a gap that is not filled. The totals hold only what was seen of it."
    )
    return Section(title, [note], tables)


def _entries(name: str, found: Sequence[Amendment]) -> Table:
    columns = [
        Column("Entry", None, 9),
        Column("Written, UTC", None, 18),
        Column("Applies to, UTC", None, 18),
    ]
    columns += [Column("What", None, 42), Column("By whom, and why", None, 24)]
    rows: list[Row] = [
        [
            a.entry,
            when(a.written),
            when(a.at) or "all time",
            a.text,
            ": ".join(filter(None, (a.author, a.reason))),
        ]
        for a in found
    ]
    return Table(name, columns, rows)


def corrections(statement: Statement) -> Section:
    note = "Nothing was corrected, withdrawn, excluded or deducted, and the particulars did not change."
    if statement.corrections:
        note = (
            "This table lists corrected and withdrawn records, changed particulars, and the claimed "
            "exclusions and deductions. The ledger keeps every earlier entry. Time in ice is excluded only "
            "for a ship with an ice class."
        )
    return Section("Corrections", [note], [_entries("Corrections", statement.corrections)])


def provenance(statement: Statement) -> Section:
    notes = [
        f"Keelwatch {statement.keelwatch_version} computed the figures from the ledger's first "
        f"{number(statement.ledger_entries, 0)} entries. It first checked their hashes, and found no "
        f"fault. The hash of the last entry is the head: {statement.ledger_head}.",
        "With that hash, keelwatch verify --head proves that a ledger still holds those entries unchanged. "
        "keelwatch statement --head makes this statement again. The chain does not prove that the "
        "instruments were right. It cannot stop someone who rewrites both the ledger and this statement.",
        "The rules' figures were checked against transcriptions of these editions, not against IMO's own "
        "copies.",
    ]
    rows: list[Row] = [
        [subject, edition]
        for subject, edition in statement.editions.items()
        if words.has_cii(statement) or "CII" not in subject
    ]
    return Section(
        "Ledger and rules",
        notes,
        [Table("Editions", [Column("Rule", None, 30), Column("Edition", None, 72)], rows)],
    )


def changes(statement: Statement) -> Section | None:
    if (found := statement.changes_since) is None:
        return None
    figures = (
        ("Complete", 0), ("Distance, nm", 2), ("Hours under way", 2), ("Fuel, t", 3), ("CO2, t", 3),
        ("Transport work, t·nm", 0), ("Attained CII", 3), ("Required CII", 3), ("Rating", 0),
    )  # fmt: skip
    rows: list[Row] = [
        [name, Styled(then, places), Styled(now, places)]
        for (name, places), then, now in zip(figures, astuple(found.then), astuple(found.now), strict=True)
        if then is not None or now is not None
    ]
    columns = [Column("Figure", None, 40), Column("In this statement", 0, 20), Column("Now", 0, 20)]
    notes = [str(words.since(statement)), f"The ledger's head is now {found.ledger_head}."]
    tables = [Table("Then and now", columns, rows), _entries("Entered since", found.entries)]
    return Section("Changes since this statement", notes, tables)


def evidence(statement: Statement) -> list[Section]:
    parts = (
        sources,
        meters,
        statement_fuel.deliveries,
        statement_fuel.biofuel,
        statement_fuel.reconciliation,
        reported,
        gaps,
        statement_audit.alarms,
        corrections,
        provenance,
    )
    return [section for part in parts if (section := part(statement))]
