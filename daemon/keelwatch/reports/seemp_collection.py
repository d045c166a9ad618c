"""Part II of the SEEMP report: how the ship collects its fuel, distance and hours."""

from collections.abc import Iterator

from reportlab.platypus import Flowable

from keelwatch._base.text import number
from keelwatch.compliance.dcs import dcs
from keelwatch.reports import findings, pdf, seemp_tables
from keelwatch.reports.methods import methods, under_way_rule
from keelwatch.reports.periods import fuel_uses
from keelwatch.reports.statement_words import label
from keelwatch.rules.cii import EDITIONS
from keelwatch.seemp.review import Review
from keelwatch.ship.model import Consumer, Particulars

_ALARMS_SHOWN = 3
_DATA_GAPS = (
    (
        "A counter is silent, and comes back",
        "Its count gives the fuel for the gap. This is marked as bridged.",
    ),
    (
        "A meter gives nothing",
        "Engine power and the consumption curve give the fuel, where the ship has both. This is marked as "
        "estimated. Otherwise the crew's reports fill the gap, and then the delivery notes and soundings.",
    ),
    (
        "The GPS has no fix",
        "A straight line joins the fixes on both sides, or the crew's reports fill the gap.",
    ),
    (
        "An instrument is wrong",
        "The crew sets it aside with keelwatch log overrule, and gives a reason. The span is then filled "
        "like any other gap.",
    ),
    (
        "Nothing can fill a gap",
        "It stays a gap, and widens the range of error. More than one day of it makes the year provisional.",
    ),
)


def collection(review: Review) -> Iterator[Flowable]:
    yield from pdf.heading("Part II: How the data is collected", room=160)
    for part in (_consumers, _factors, _methods, _gaps, _quality):
        yield from part(review)


def _consumers(review: Review) -> Iterator[Flowable]:
    particulars, burned = review.year.particulars, review.year.totals.consumers
    yield from pdf.subheading("Consumers and fuels")
    if not particulars.consumers:
        yield pdf.paragraph("The ship file lists no consumer.")
        return
    rows = [
        [
            name,
            f"Pilot fuel of {own.pilot_of}" if own.pilot_of else label(own.role),
            number(own.mcr_kw, 0),
            ", ".join(dict.fromkeys(filter(None, (own.fuel, own.valve_fuel, *_burned(review, name))))),
            _instrument(own, particulars),
            number(burned[name].fuel_t if name in burned else None, 2),
        ]
        for name, own in particulars.consumers.items()
    ]
    yield pdf.table(
        ["Consumer", "Type", ">kW", "Fuel", "Instrument", ">Fuel t"], rows, [16, 17, 8, 10, 39, 10]
    )


def _burned(review: Review, consumer: str) -> list[str]:
    """After a changeover, this is more than the ship file says."""
    return [own.fuel for own in review.year.timeline.burned if own.consumer == consumer and own.kg.any()]


def _instrument(consumer: Consumer, particulars: Particulars) -> str:
    meter = particulars.meters.get(consumer.meter or "", consumer)
    if meter.has_supply:
        return meter.description or ("The engine's own fuel figure" if meter.computed else "Flow meter")
    return "Its power and its consumption curve" if consumer.power and consumer.sfc_g_kwh else "None"


def _factors(review: Review) -> Iterator[Flowable]:
    year = review.year
    rows = []
    for use in fuel_uses(year.timeline):
        origin = EDITIONS["Carbon factors"] if use.has_usual_cf else "The ship file or the delivery note"
        rows.append([use.name, use.kind, number(use.cf, 4), origin, number(use.mass_t, 2)])
    yield from pdf.subheading("Carbon factors")
    if rows:
        yield pdf.table(["Fuel", "Kind", ">t CO2 per t", "Source", ">Burned t"], rows, [16, 14, 14, 42, 14])
    else:
        yield pdf.paragraph("No fuel is on record for this year.")


def _methods(review: Review) -> Iterator[Flowable]:
    year = review.year
    found = methods(year, dcs(year))
    rows = [("Fuel", found.fuel), ("Distance", found.distance), ("Hours under way", found.hours_under_way)]
    yield from pdf.subheading("Methods", room=110)
    yield pdf.table(["Item", f"Method in {year.year}"], [[name, how or "–"] for name, how in rows], [20, 80])
    yield pdf.paragraph(under_way_rule(year.particulars.ship.type))
    if review.meters:
        papers = [
            [m.name, str(m.calibrated or "–"), number(m.accuracy_pct, 2), number(m.error_pct, 2)]
            for m in review.meters
        ]
        yield from pdf.subheading("Meters", room=110)
        yield pdf.table(["Meter", "Last calibrated", ">Stated accuracy %", ">Limit of error %"], papers)


def _gaps(review: Review) -> Iterator[Flowable]:
    yield from pdf.subheading("Procedure for data gaps", room=170)
    yield pdf.table(["If", "Then"], _DATA_GAPS, [28, 72])
    yield pdf.small("The annual statement lists each gap, and how it was filled.")


def _quality(review: Review) -> Iterator[Flowable]:
    year = review.year
    yield from pdf.subheading("Checks of the data", room=110)
    yield pdf.paragraph(
        "Each entry is kept in a chain of hashes, so a later edit shows. A correction is a new entry. "
        "The audit compares the meters, the track, the crew's reports and the tanks."
    )
    has_fuel, has_distance = bool(year.totals.all_fuel_t), bool(year.totals.distance_nm)
    lines = findings.witnessed(year.audit.witnesses, has_fuel=has_fuel, has_distance=has_distance)
    yield pdf.paragraph(" ".join([*lines, year.warning or "No finding is open."]))
    for whole in review.stocks:
        yield from pdf.subheading(f"Tanks of {whole.fuel} since {seemp_tables.day(whole.start_s)}, in tonnes")
        yield pdf.table(*seemp_tables.balances_table([whole]))
    if alarms := review.stock_alarms:
        headline = f"Soundings that do not agree with the books: {len(alarms)}. These are the latest:"
        yield pdf.notice(headline, [balance.text for balance in alarms[-_ALARMS_SHOWN:]])
    if not review.stocks:
        yield pdf.paragraph("The tanks were not checked. That needs two soundings of one fuel.")
