"""The statement's sections on how far its figures can be trusted: sources, gaps, meters, corrections."""

from collections.abc import Sequence
from datetime import datetime
from typing import Any

from msgspec.structs import astuple

from keelwatch._base.text import number
from keelwatch.audit.meters import UNSTATED_PCT
from keelwatch.compliance.dcs import DataGap, gap_sums
from keelwatch.reports import statement_words as words
from keelwatch.reports.amendments import Amendment
from keelwatch.reports.sheets import Cell, Column, Styled
from keelwatch.reports.statement import Compared, Statement
from keelwatch.reports.statement_figures import Row, Section, Table

_MEANINGS = {
    "measured": "An instrument was read throughout",
    "bridged": "Known from a counter or fixes on both sides of a gap",
    "estimated": "From engine power and the consumption curve",
    "reported": "Entered or imported by the crew",
}
_NOT_FILLED = "not filled"
_SPAN = [Column("From, UTC", None, 18), Column("To, UTC", None, 18)]
_DECIMALS = {"t": 3, "nm": 2, "kWh": 1}


def _when(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _share_pct(part: float, whole: float) -> float | None:
    return 100 * part / whole if whole else None


def sources(statement: Statement) -> Section:
    sums = statement.totals
    rows: list[Row] = []
    for name, meaning in _MEANINGS.items():
        fuel_t, distance_nm = sums.fuel_by_source_t[name], sums.distance_by_source_nm[name]
        shares = _share_pct(fuel_t, sums.all_fuel_t), _share_pct(distance_nm, sums.distance_nm)
        rows.append([words.label(name), meaning, fuel_t, shares[0], distance_nm, shares[1]])
    columns = [Column("Source", None, 12), Column("Meaning", None, 52), Column("Fuel, t", 3, 13)]
    columns += [Column("%", 2, 9), Column("Distance, nm", 1, 15), Column("%", 2, 9)]
    return Section("Where the figures come from", [], [Table("Sources", columns, rows)])


def sureness(statement: Statement) -> Section | None:
    if not (sentence := words.sureness(statement)):
        return None
    rows: list[Row] = [
        [p.what[0].upper() + p.what[1:], p.amount, p.minus, "no limit" if p.plus is None else p.plus, p.unit]
        for p in statement.uncertainty.parts
    ]
    columns = [Column("Part", None, 42), Column("On record", 2, 16), Column("May be less by", 2, 17)]
    columns += [Column("May be more by", 2, 17), Column("Unit", None, 9)]
    method = (
        "Each error is taken at its limit, for the whole year, and all in the same direction. The meters' "
        "limits are their stated accuracies; the other allowances are Keelwatch's own, and no rule sets "
        "them. The range covers only the time on record."
    )
    title = "How sure the letter is" if statement.cii.rating else "How sure the figures are"
    return Section(title, [sentence, method], [Table("Limits of error", columns, rows)])


def meters(statement: Statement) -> Section:
    uses = statement.meters
    if not uses:
        return Section("Meters and calibration", ["No fuel meter is on record for this year."])
    columns = [Column("Meter", None, 17), Column("Description", None, 32), Column("Calibrated", None, 13)]
    columns += [Column("Accuracy, %", 2, 14), Column("Factor", 2, 9), Column("Limit, %", 2, 10)]
    rows: list[Row] = []
    for use in uses:
        served = f"Serves {', '.join(use.consumers)}" * (use.consumers != [use.name])
        density = f"Density allowance {use.density_pct:g} %" * bool(use.density_pct)
        text = ". ".join(filter(None, ((use.description or "").rstrip("."), served, density)))
        accuracy = "not stated" if use.accuracy_pct is None else use.accuracy_pct
        rows.append([use.name, text, use.calibrated, accuracy, use.magnification, use.error_pct, use.fuel_t])
    notes = [
        "With a return meter the burn is the difference of two larger flows, which magnifies their errors "
        "by the factor (supply + return) / burn. The limit is accuracy × factor, plus an allowance for the "
        "density where a meter counts volume."
    ]
    if any(use.accuracy_pct is None for use in uses):
        notes.append(f"An accuracy that is not stated is taken as {UNSTATED_PCT:g} %.")
    records: list[Row] = [
        [use.name, _when(c.at), c.factor, c.accuracy_pct, c.certificate, c.author]
        for use in uses
        for c in use.calibrations
    ]
    papers = [
        Column("Meter", None, 18),
        _SPAN[0],
        Column("True / indicated", 5, 18),
        Column("Accuracy, %", 2, 14),
    ]
    papers += [Column("Certificate", None, 20), Column("Entered by", None, 16)]
    tables = [
        Table("Meters", [*columns, Column("Fuel, t", 3, 12)], rows),
        Table("Calibrations", papers, records),
    ]
    return Section("Meters and calibration", notes, tables)


def reconciliation(statement: Statement) -> Section:
    title, found = "Tanks against meters", statement.reconciliation
    if not found.soundings:
        return Section(title, ["No two soundings of one fuel are on record, so nothing can be reconciled."])
    amounts = ("opening", "delivered", "burned", "closing", "difference", "allowed")
    columns = [Column("Fuel", None, 9), Column("From", None, 12.5), Column("To", None, 12.5)]
    columns += [*(Column(name.capitalize(), 2, 12) for name in amounts), Column("Verdict", None, 12.5)]

    def row(balance: dict[str, Any]) -> Row:
        days = (datetime.fromisoformat(balance[end]).date() for end in ("from", "to"))
        return [balance["fuel"], *days, *(balance[f"{name}_t"] for name in amounts), balance["verdict"]]

    worst = sorted(found.soundings, key=lambda b: (b["verdict"] == "agrees", -abs(b["difference_t"])))
    tables = [Table("Reconciliation", columns, [*map(row, found.fuels)])]
    if len(found.soundings) > len(found.fuels):
        ranked = ("that differ most", [*map(row, worst)])
        tables.append(Table("Each sounding", columns, [*map(row, found.soundings)], ranked=ranked))
    note = (
        "In tonnes. The difference is the closing sounding less (opening + delivered − burned); it is "
        "negative when the tanks hold less than the books say. A balance drifts when it agrees alone but "
        "not together with those before it, and is incomplete when a gap could hide a difference."
    )
    return Section(title, [note], tables)


def reported(statement: Statement) -> Section | None:
    if not (found := statement.reported_against_metered):
        return None
    names = {"fuel_t": "Fuel, t", "distance_nm": "Distance, nm"}
    columns = [Column("Quantity", None, 16), Column("Reported", 2, 14), Column("Metered", 2, 14)]
    columns.append(Column("Difference, %", 1, 15))

    def cells(what: str, told: float, metered: float) -> list[Cell]:
        return [names[what], told, metered, _share_pct(told - metered, metered)]

    def row(item: Compared) -> Row:
        return [_when(item.start), _when(item.end), *cells(item.what, item.reported, item.metered)]

    sums = [
        cells(what, sum(item.reported for item in own), sum(item.metered for item in own))
        for what in names
        if (own := [item for item in found if item.what == what])
    ]
    worst = sorted(
        found, key=lambda item: -abs(item.reported - item.metered) / (item.reported + item.metered or 1)
    )
    each = Table(
        "Each report", [*_SPAN, *columns], [*map(row, found)], ranked=("that differ most", [*map(row, worst)])
    )
    note = (
        "Where a report and the instruments cover the same time, the metered figure is the one that counts."
    )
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
        span = (_when(gap.start), _when(gap.end))
        return [*span, gap.what, gap.filled or _NOT_FILLED, gap.hours, *amount(gap.amount, gap.unit)]

    sums: list[Row] = [
        [own.what, own.filled or _NOT_FILLED, own.count, own.hours, *amount(own.amount, own.unit)]
        for own in gap_sums(statement.gaps)
    ]
    worst = sorted(statement.gaps, key=lambda gap: (gap.filled == "bridged", -gap.hours))
    ranked = ("longest, taking bridged gaps last", [*map(row, worst)])
    tables = [
        Table("Gaps in sum", [what, how, Column("Gaps", 0, 9), *amounts], sums),
        Table("Each gap", [*_SPAN, what, how, *amounts], [*map(row, statement.gaps)], ranked=ranked),
    ]
    note = (
        "A consumer's name stands for its fuel, a battery's for its energy. In a bridged gap the amount is "
        "known and only its timing is spread. A gap that is not filled is never guessed at: the totals "
        "hold only what was seen of it."
    )
    return Section(title, [note], tables)


def _entries(name: str, found: Sequence[Amendment]) -> Table:
    columns = [Column("Entry", None, 9), Column("Written, UTC", None, 18), Column("Bears on, UTC", None, 18)]
    columns += [Column("What", None, 42), Column("By whom, and why", None, 24)]
    rows: list[Row] = [
        [
            a.entry,
            _when(a.written),
            _when(a.at) or "all time",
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
            "Corrected and withdrawn records, changes to the particulars, and the exclusions and deductions "
            "claimed. The ledger keeps every earlier entry. Ice is excluded only for a ship with an ice "
            "class."
        )
    return Section("Corrections", [note], [_entries("Corrections", statement.corrections)])


def provenance(statement: Statement) -> Section:
    notes = [
        f"The figures come from the ledger's first {number(statement.ledger_entries, 0)} entries. Its head, "
        f"the hash of the last of them, is {statement.ledger_head}.",
        "With that hash, keelwatch verify --head proves that a ledger still holds those entries unchanged, "
        "and keelwatch statement --head makes this statement again. The chain does not prove that the "
        "instruments were right, and it cannot stop someone who rewrites both the ledger and this statement.",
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
    parts = (sources, meters, reconciliation, reported, gaps, corrections, provenance)
    return [section for part in parts if (section := part(statement))]
