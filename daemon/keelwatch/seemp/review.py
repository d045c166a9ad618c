"""A year's turn of the SEEMP cycle, gathered for the report."""

from dataclasses import dataclass

from keelwatch._base.times import year_span
from keelwatch.audit.meters import MeterUse, meters
from keelwatch.audit.tanks import Balance, overall, reconcile
from keelwatch.compliance.year import Year, year_of
from keelwatch.seemp.advice import Advice, advice
from keelwatch.seemp.evaluation import Evaluation, evaluate, work_span
from keelwatch.seemp.forecast import Forecast, forecast
from keelwatch.seemp.history import history_of, last_year
from keelwatch.seemp.logs import Row, log
from keelwatch.seemp.plan import Progress, progress
from keelwatch.seemp.speed import SpeedCurve, speed_curve
from keelwatch.ship.model import Plan, Revision
from keelwatch.timeline.books import Books


@dataclass(frozen=True)
class Review:
    year: Year
    ledger_head: str
    progress: Progress
    forecast: Forecast
    months: list[Row]
    modes: list[Row]
    stocks: list[Balance]  # each fuel over the year
    stock_alarms: list[Balance]
    evaluations: dict[str, Evaluation]  # of the measures that were begun by the year's end
    curve: SpeedCurve | None
    advice: list[Advice]
    meters: list[MeterUse]
    revisions: list[Revision]  # of the plan


def review(books: Books, plan: Plan, number: int) -> Review:
    year, history, span_s = year_of(books, number), history_of(books, number), year_span(number)
    outlook = forecast(books, year, plan.rating, history)
    balances = reconcile(books, *span_s)
    held = year.timeline.cropped(max(history.start_s, span_s[0]), year.timeline.end_s)
    return Review(
        year=year,
        ledger_head=books.ledger.head.hash,
        progress=progress(books, plan, year, outlook),
        forecast=outlook,
        months=log(held, year.particulars, "month", books.events(*span_s)),
        modes=log(held, year.particulars, "mode"),
        stocks=overall(balances),
        stock_alarms=[balance for balance in balances if balance.alarm],
        evaluations={
            name: evaluate(books, plan, work_s, name)
            for name, measure in plan.measures.items()
            if measure.status in ("active", "done")
            and (work_s := work_span(measure))
            and work_s[0] < span_s[1]
        },
        curve=speed_curve(last_year(history), year.particulars),
        advice=advice(history, year.particulars, plan),
        meters=meters(books, year.timeline, year.end_s),
        revisions=list(plan.revisions.values()),
    )
