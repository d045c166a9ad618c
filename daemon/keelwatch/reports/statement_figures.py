"""The statement's sections on the year's figures, as tables that the PDF and the workbook both draw."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from keelwatch._base.text import number
from keelwatch.compliance.dcs import Split
from keelwatch.reports import statement_words as words
from keelwatch.reports.methods import FUEL_METHODS, under_way_rule
from keelwatch.reports.periods import Month
from keelwatch.reports.sheets import Cell, Column, Plain, Styled
from keelwatch.reports.statement import Statement
from keelwatch.timeline.table import UNASSIGNED

MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
SPAN = (Column("From, UTC", None, 18), Column("To, UTC", None, 18))
Row = Sequence[Cell]


class Table(NamedTuple):
    """A column with decimals holds numbers. Widths are in characters."""

    name: str  # short enough for a worksheet's tab
    columns: Sequence[Column]
    rows: Sequence[Row]
    total: bool = False  # whether the last row sums up the others
    ranked: tuple[str, Sequence[Row]] | None = None  # by what, and the rows so, if not all can be shown
    in_full: bool = False  # whether a verifier needs every row on paper


class Section(NamedTuple):
    title: str
    notes: Sequence[str]
    tables: Sequence[Table] = ()


def when(text: str | None) -> datetime | None:
    return datetime.fromisoformat(text) if text else None


def _items(name: str, rows: Sequence[tuple[str, Plain, int, str]]) -> Table:
    columns = [Column("Item", None, 52), Column("Value", 0, 36), Column("Unit", None, 22)]
    return Table(
        name, columns, [[item, Styled(value, decimals), unit] for item, value, decimals, unit in rows]
    )


def fuel(statement: Statement) -> Table:
    columns = [Column("Fuel", None, 24), Column("Kind", None, 16), Column("Burned, t", 3, 18)]
    columns += [Column("Cf, t CO2/t", 4, 18), Column("CO2, t", 3, 18)]
    rows: list[Row] = [
        [use.name, use.kind + ", own Cf" * (not use.has_usual_cf), use.mass_t, use.cf, use.co2_t]
        for use in statement.fuels
    ]
    whole: Row = ["All fuel", "", statement.totals.all_fuel_t, "", statement.totals.co2_t]
    return Table("Fuel and CO2", columns, [*rows, whole] if rows else [], total=True)


def calculation(statement: Statement) -> Section:
    cii, taken, unit = statement.cii, statement.cii.corrections, words.cii_unit(statement)
    if not words.has_cii(statement):
        return Section(
            "Fuel and CO2", [] if statement.fuels else ["No fuel is on record."], [fuel(statement)]
        )
    co2_t, distance_nm = cii.co2_t if statement.fuels else None, statement.dcs.distance_nm
    factors = " × ".join(f"{f:g}" for f in (taken.f_i, taken.f_m, taken.f_c, taken.f_ivse))
    steps: list[tuple[str, Plain, Plain, int]] = [
        ("CO2 from all fuel, t", co2_t, co2_t, 3),
        ("less the CO2 of excluded periods, t", "", taken.voyage_co2_t, 3),
        ("less ship-to-ship and shuttle tanker deductions, t", "", cii.tanker_deduction_t, 3),
        (
            f"less {100 * cii.cargo_share:g} % of the CO2 for cargo cooling, heating and pumps, t",
            "",
            cii.cargo_deduction_t,
            3,
        ),
        ("M, the CO2 that counts, t", co2_t, co2_t and cii.corrected_co2_t, 3),
        ("Distance over ground, nm", distance_nm, distance_nm, 2),
        ("less the distance of excluded periods, nm", "", taken.excluded_distance_nm, 2),
        ("D, the distance that counts, nm", distance_nm, distance_nm and cii.corrected_distance_nm, 2),
        (f"C, the capacity, {cii.capacity_unit}", cii.capacity, cii.capacity, 0),
        (f"f = fi × fm × fc × fiVSE = {factors}", 1.0, cii.f_product, 4),
        (f"Attained CII = M × 1,000,000 / (f × C × D), {unit}", cii.attained_uncorrected, cii.attained, 3),
    ]
    attained = Table(
        "Attained CII",
        [Column("Step", None, 60), Column("Before correction", 0, 20), Column("After correction", 0, 20)],
        [[step, Styled(before, places), Styled(after, places)] for step, before, after, places in steps],
        total=True,
    )
    rows: list[Row] = []
    if cii.reference is not None:
        line = f"{cii.a:,.12g} × {cii.reference_capacity:,.12g} ^ −{cii.c:g}"
        rows.append(["Reference line, a × capacity ^ −c", line, cii.reference])
    if cii.boundaries and cii.d:
        rows.append(
            [f"Required CII for {statement.year}", f"reference less {cii.reduction_pct:g} %", cii.required]
        )
        for better, worse, factor, boundary in zip("ABCD", "BCDE", cii.d, cii.boundaries, strict=True):
            rows.append([f"Boundary between {better} and {worse}", f"required × {factor:g}", boundary])
    required = Table(
        "Required CII", [Column("Step", None, 45), Column("How", None, 35), Column(unit, 3, 20)], rows
    )
    notes = ["Nothing is rounded before the rating. A value exactly on a boundary gets the worse letter."]
    return Section("The calculation", notes, [fuel(statement), attained, required])


def data_collection(statement: Statement) -> Section:
    dcs, unit = statement.dcs, words.cii_unit(statement)
    covered = f"{dcs.start[:16]} to {dcs.end[:16]}".replace("T", " ") if dcs.start != dcs.end else None
    rows: list[tuple[str, Plain, int, str]] = [
        ("IMO number", dcs.imo_number, 0, ""),
        ("Period", covered, 0, "UTC"),
        ("Ship type", words.ship_type(statement), 0, ""),
        ("Gross tonnage", dcs.gross_tonnage, 0, "GT"),
        ("Net tonnage", dcs.net_tonnage, 0, "NT"),
        ("Deadweight", dcs.deadweight_t, 0, "t"),
        ("Rated power of the main engines", dcs.main_power_kw, 0, "kW"),
        ("Rated power of the auxiliary engines", dcs.auxiliary_power_kw, 0, "kW"),
        ("Attained EEDI, as certified", dcs.eedi, 2, "g CO2/(t·nm)"),
        ("Attained EEXI, as certified", dcs.eexi, 2, "g CO2/(t·nm)"),
        ("Ice class", dcs.ice_class, 0, ""),
        ("Innovative technology category", dcs.innovative_technology, 0, ""),
        ("Distance travelled", dcs.distance_nm, 1, "nm"),
        ("Laden distance (voluntary)", dcs.laden_distance_nm, 1, "nm"),
        ("Hours under way", dcs.hours_under_way, 1, "h"),
        ("Shore power supplied", dcs.shore_kwh, 0, "kWh"),
        ("Transport work, cargo", dcs.tonne_miles, 0, "t·nm"),
        ("Transport work, passengers", dcs.passenger_miles, 0, "passenger·nm"),
    ]
    if words.has_cii(statement):
        rows += [
            ("Required CII", dcs.required_cii, 2, unit),
            ("Attained CII, before correction", dcs.attained_cii_uncorrected, 2, unit),
            ("Attained CII", dcs.attained_cii, 2, unit),
            (words.rating_label(statement), dcs.rating, 0, ""),
        ]
    notes = [
        "These are the items of MARPOL Annex VI, appendix IX. A dash means that the item is not on record.",
        under_way_rule(dcs.type),
    ]
    if dcs.fuel_mode_unknown_t >= 0.0005 and dcs.fuel_not_under_way_t is not None:
        notes.append(
            f"For {number(dcs.fuel_mode_unknown_t, 3, 't')} of fuel, no track shows whether the ship was "
            "under way. The reported hours under way split this fuel. With no such hours, it counts as not "
            "under way. If a report has any hours under way, all its main engine fuel counts as under way."
        )
    methods: list[Row] = [
        [kind, words.label(FUEL_METHODS.get(method, method)), mass_t]
        for kind, by_method in dcs.fuel_by_method_t.items()
        for method, mass_t in by_method.items()
        if mass_t or len(by_method) == 1
    ]
    by_method = [
        Column("Kind", None, 30),
        Column("Method of collection", None, 50),
        Column("Burned, t", 3, 20),
    ]
    found = statement.methods
    hows: list[Row] = [
        ["Fuel", found.fuel],
        ["Distance", found.distance],
        ["Hours under way", found.hours_under_way],
    ]
    tables = [
        _items("Data collection", rows),
        Table("Methods", [Column("Item", None, 20), Column("Method, and its share", None, 80)], hows),
        _by_role(statement),
        Table("Fuel by method", by_method, methods),
    ]
    return Section("Data collection", notes, tables)


def _by_role(statement: Statement) -> Table:
    dcs = statement.dcs
    names = {"main_engine": "Main engines", "auxiliary_engine": "Auxiliary engines", "boiler": "Boilers"}
    names |= {"other": "Others"}
    if any(UNASSIGNED in roles for roles in dcs.fuel_by_role_t.values()):
        names[UNASSIGNED] = "Not assigned"

    def row(kind: str, when: str, split: Split | None) -> Row:
        if split is None:
            return [kind, when, *[None] * (len(names) + 1)]
        masses_t = (split[kind].get(role, 0.0) if role in dcs.consumer_types else None for role in names)
        return [kind, when, *masses_t, sum(split[kind].values())]

    columns = [Column("Kind", None, 11), Column("When", None, 17)]
    columns += [Column(f"{name}, t", 3, 17 if "engines" in name else 13) for name in (*names.values(), "All")]
    splits = (("All the time", dcs.fuel_by_role_t), ("Not under way", dcs.fuel_not_under_way_t))
    return Table(
        "Fuel by consumer type", columns, [row(kind, *split) for kind in dcs.fuel_t for split in splits]
    )


def months_of(statement: Statement) -> dict[str, Month]:
    """Those that the period touches, by name."""
    return {
        name: month
        for name, month in zip(MONTHS, statement.months, strict=True)
        if statement.start[:7] <= month.month and f"{month.month}-01T00:00:00Z" < statement.end
    }


def monthly(statement: Statement) -> Section:
    sums, dcs, catch, has_fuel = (
        statement.totals,
        statement.dcs,
        statement.totals.catch,
        bool(statement.fuels),
    )
    wanted: list[tuple[str, str, int, float | None]] = [
        ("distance_nm", "Distance, nm", 1, dcs.distance_nm),
        ("hours_under_way", "Under way, h", 1, dcs.hours_under_way),
        ("fuel_t", "Fuel, t", 2, sums.all_fuel_t if has_fuel else None),
        ("co2_t", "CO2, t", 2, sums.co2_t if has_fuel else None),
    ]
    optional = [
        ("cii", "CII", 2, statement.cii.attained_uncorrected),
        ("eeoi_g_per_t_nm", "EEOI, cargo", 2, sums.eeoi.g_per_t_nm),
        ("eeoi_g_per_passenger_nm", "EEOI, pax", 2, sums.eeoi.g_per_passenger_nm),
        ("catch_kg", "Catch, kg", 0, catch.kg if catch else None),
        ("fuel_l_per_kg_catch", "Fuel, l/kg", 3, catch.fuel_l_per_kg if catch else None),
    ]
    wanted += [column for column in optional if column[3] is not None]
    rows: list[Row] = [
        [name, *(getattr(month, key) for key, *_ in wanted)] for name, month in months_of(statement).items()
    ]
    columns = [Column("Month", None, 9), *(Column(title, places, 14) for _, title, places, _ in wanted)]
    notes = []
    if statement.cii.attained_uncorrected is not None:
        notes.append(
            f"The CII is in {words.cii_unit(statement)}, before correction. Only the whole year is rated."
        )
    if sums.fuel_by_source_t.get("sounded"):
        notes.append(
            "Fuel from soundings is known only from one sounding to the next. Its months are estimates."
        )
    if sums.eeoi.g_per_t_nm is not None or sums.eeoi.g_per_passenger_nm is not None:
        notes.append("The EEOI is in g CO2 per tonne-mile or passenger-mile.")
    return Section(
        "Months",
        [" ".join(notes)] * bool(notes),
        [
            Table(
                "Months",
                columns,
                [*rows, ["All" if statement.part_of_year else "Year", *(w[3] for w in wanted)]],
                True,
            )
        ],
    )


def efficiency(statement: Statement) -> Section:
    eeoi, catch = statement.totals.eeoi, statement.totals.catch
    load = "catch on board" if statement.dcs.type == "fishing" else "cargo"
    rows: list[tuple[str, Plain, int, str]] = [
        (f"EEOI on the {load}", eeoi.g_per_t_nm, 2, "g CO2/(t·nm)"),
        ("EEOI on the passengers", eeoi.g_per_passenger_nm, 2, "g CO2/(passenger·nm)"),
        ("EEOI on the gross tonnage", eeoi.g_per_gt_nm, 2, "g CO2/(GT·nm)"),
    ]
    if catch:
        rows += [
            ("Catch", catch.kg, 0, "kg"),
            ("Fuel for the catch", catch.fuel_l_per_kg, 3, "l/kg"),
            ("CO2 for the catch", catch.co2_kg_per_kg, 3, "kg/kg"),
        ]
    notes = [
        "The EEOI is all the CO2, divided by all the transport work. Fuel in port and in ballast counts."
    ]
    if statement.warning:
        notes.append(f"Warning: {statement.warning}")
    if count := eeoi.voyages_without_cargo:
        notes.append(f"Voyages left out of the EEOI on the {load}, because they have no record: {count:,}.")
    return Section(
        "EEOI", notes, [_items("EEOI", rows[:1] + [row for row in rows[1:] if row[1] is not None])]
    )


def hybrid_plant(statement: Statement) -> Section | None:
    if (plant := statement.hybrid) is None:
        return None
    rows: list[tuple[str, Plain, int, str]] = [
        ("From the gensets", plant.genset_kwh, 0, "kWh"),
        ("From the shaft machine, as a generator", plant.shaft_generator_kwh, 0, "kWh"),
        ("To the shaft machine, as a motor", plant.shaft_motor_kwh, 0, "kWh"),
        ("From shore", plant.shore_kwh, 0, "kWh"),
        ("Grid CO2 of the shore energy; part of no IMO figure", plant.grid_co2_kg, 0, "kg"),
        ("Time on the battery alone", plant.battery_alone_h, 1, "h"),
    ]
    for name, use in plant.batteries.items():
        rows += [
            (f"Battery {name}: charged", use.charge_kwh, 0, "kWh"),
            (f"Battery {name}: discharged", use.discharge_kwh, 0, "kWh"),
            (f"Battery {name}: equivalent full cycles", use.equivalent_cycles, 1, "cycles"),
            (f"Battery {name}: round-trip efficiency", use.round_trip_pct, 1, "%"),
        ]
    if saving := plant.saving:
        note = (
            f"The saving is a model, not a measurement. It compares the plant with {saving.model}. "
            f"It covers {number(saving.covered_pct, 1, '%')} of the period. The fuel that charged the "
            "battery counts as burned. Charge taken from shore is part of the saving."
        )
        rows += [
            ("Model: fuel that the diesel alone would burn", saving.diesel_only_kg, 0, "kg"),
            ("Model: fuel burned in the same time", saving.burned_kg, 0, "kg"),
            ("Model: the change in charge, as fuel", saving.stored_change_kg, 0, "kg"),
            ("Model: fuel saved", saving.fuel_kg, 0, f"kg ({number(saving.fuel_pct, 1, '%')})"),
            ("Model: CO2 saved on board", saving.co2_kg, 0, "kg"),
            ("Model: CO2 saved, less the grid's for charging", saving.net_co2_kg, 0, "kg"),
        ]
    else:
        note = f"The fuel saved cannot be worked out: {plant.saving_reason}."
    return Section(
        "Hybrid plant", [note], [_items("Hybrid plant", [row for row in rows if row[1] is not None])]
    )
