"""The statement's sections on the fuel's papers: delivery notes, offloads, biofuel and the tanks."""

from datetime import date, datetime
from typing import Any

from keelwatch.reports.sheets import Column
from keelwatch.reports.statement import Statement
from keelwatch.reports.statement_figures import Row, Section, Table, when

_SHORT = {"offloaded": "Offload", "difference": "Diff."}  # eleven columns must fit on a page


def _day(text: str | None) -> date | None:
    return datetime.fromisoformat(text).date() if text else None


def deliveries(statement: Statement) -> Section:
    columns = [Column("Delivered, UTC", None, 18), Column("Note", None, 18), Column("Fuel", None, 10)]
    columns += [Column("Grade", None, 10), Column("Port", None, 14), Column("kg/m³", 1, 9)]
    columns += [Column("Sulphur, %", 3, 12), Column("Mass, t", 3, 12)]
    rows: list[Row] = [
        [
            when(d.at),
            d.number,
            d.fuel,
            d.grade or None,
            d.port or None,
            d.density_kg_m3,
            d.sulphur_pct,
            d.mass_t,
        ]
        for d in statement.deliveries
    ]
    if rows:
        rows.append(["All", *[""] * 6, sum(note.mass_t for note in statement.deliveries)])
    left = [Column("Offloaded, UTC", None, 18), Column("Fuel", None, 12), Column("Receipt", None, 18)]
    left += [Column("By whom, and why", None, 43), Column("Mass, t", 3, 12)]
    offloaded: list[Row] = [
        [when(o.at), o.fuel, o.receipt or None, ": ".join(filter(None, (o.author, o.reason))), o.mass_t]
        for o in statement.offloads
    ]
    notes = [
        "" if rows else "No delivery note is on record.",
        "An offload is fuel or sludge that left the ship unburned."
        if offloaded
        else "No offload is on record.",
    ]
    tables = [
        Table("Delivery notes", columns, rows, total=True, in_full=True),
        Table("Offloads", left, offloaded, in_full=True),
    ]
    return Section("Delivery notes and offloads", [" ".join(notes).strip()], tables)


def biofuel(statement: Statement) -> Section | None:
    if not statement.biofuels:
        return None
    columns = [Column("Note", None, 13), Column("Delivered", None, 12.5), Column("Fuel", None, 9)]
    columns += [Column("Certificate", None, 19), Column("Bio, %", 1, 8), Column("g/MJ", 1, 8)]
    columns += [Column("Mass, t", 3, 12), Column("Credited, t", 3, 12), Column("Cf", 4, 8)]
    rows: list[Row] = [
        [
            own.number or ("NO NOTE" if own.delivered_t is None else "In stock"),
            _day(own.at),
            own.fuel,
            own.certificate or "NOT ON RECORD",
            own.bio_mass_pct,
            own.bio_intensity_g_mj,
            own.delivered_t,
            own.credited_t,
            own.cf,
        ]
        for own in statement.biofuels
    ]
    note = (
        "Credited is what the ship burned in this period at the biofuel's own carbon factor, Cf. "
        "A delivery earns that factor for no more than its own mass, and the oldest is burned first. "
        "Fuel beyond that counts as fossil. So does a biofuel that is not certified at 33 g/MJ or less."
    )
    return Section("Biofuel", [note], [Table("Biofuel", columns, rows, in_full=True)])


def reconciliation(statement: Statement) -> Section:
    title, found = "Tanks against the books", statement.reconciliation
    if not found.soundings:
        return Section(title, ["This check needs two soundings of one fuel. They are not on record."])
    offloaded = ["offloaded"] * any(balance["offloaded_t"] for balance in found.soundings)
    amounts = ("opening", "delivered", *offloaded, "burned", "closing", "difference", "allowed")
    columns = [Column("Fuel", None, 9), Column("From", None, 13), Column("To", None, 13)]
    columns += [
        *(Column(_SHORT.get(name, name.capitalize()), 2, 12) for name in amounts),
        Column("Verdict", None, 12.5),
    ]

    def row(balance: dict[str, Any]) -> Row:
        days = (_day(balance[end]) for end in ("from", "to"))
        return [balance["fuel"], *days, *(balance[f"{name}_t"] for name in amounts), balance["verdict"]]

    worst = sorted(found.soundings, key=lambda b: (b["verdict"] == "agrees", -abs(b["difference_t"])))
    tables = [Table("Reconciliation", columns, [*map(row, found.fuels)])]
    if len(found.soundings) > len(found.fuels):
        ranked = ("that differ most", [*map(row, worst)])
        tables.append(Table("Each sounding", columns, [*map(row, found.soundings)], ranked=ranked))
    notes = [
        "In tonnes. The books expect the opening stock, plus deliveries, less offloads and the fuel burned. "
        "A negative difference means that the tanks hold less than that. A balance drifts when it agrees "
        "alone, but not together with those before it. It is incomplete when a gap could hide a difference."
    ]
    if statement.totals.fuel_by_source_t.get("sounded"):
        notes.append(
            "Where the soundings themselves gave the fuel, the balance is incomplete. It proves nothing."
        )
    return Section(title, notes, tables)
