"""The SEEMP's tables in words, for the screen and the report alike. ">" marks a column of numbers."""

from collections.abc import Sequence

from keelwatch._base.text import number
from keelwatch._base.times import utc
from keelwatch.audit.tanks import Balance
from keelwatch.seemp.forecast import BASES, Forecast, decline
from keelwatch.seemp.plan import Required, Step
from keelwatch.seemp.speed import SpeedCurve

Table = tuple[list[str], list[list[str]]]
NO_CURVE = (
    "There is no speed–fuel curve yet. It needs three weeks of measured passage, at different engine powers."
)


def day(at_s: float) -> str:
    return f"{utc(at_s):%Y-%m-%d}"


def measures_table(steps: Sequence[Step]) -> Table:
    return ["Measure", "Responsible", "When", "Status", ">Expected"], [
        [
            f"{step.name}: {step.title}",
            step.responsible or "–",
            " ".join(f"{word} {day}" for word, day in (("from", step.start), ("to", step.end)) if day) or "–",
            step.status + ", OVERDUE" * step.overdue,
            number(step.expected_saving_pct, 1, "%"),
        ]
        for step in steps
    ]


def required_table(years: Sequence[Required]) -> Table:
    return ["Year", ">Reduction", ">Required CII", ">Target", *(f">{rating} below" for rating in "ABCD")], [
        [
            str(each.year),
            "not set" if each.reduction_pct is None else f"{each.reduction_pct:g} %",
            *(number(value, 2) for value in (each.required, each.target, *(each.boundaries or [None] * 4))),
        ]
        for each in years
    ]


def balances_table(balances: Sequence[Balance]) -> Table:
    """In tonnes. Each line opens with the stock that the one before closed with."""
    names = {"opening_t": "Opening", "delivered_t": "Delivered", "offloaded_t": "Offload"}
    names |= {"burned_t": "Burned", "closing_t": "Closing", "difference_t": "Diff."}
    if not any(balance.offloaded_t for balance in balances):
        del names["offloaded_t"]
    return ["Sounded", *(f">{title}" for title in names.values()), ">%", "Verdict"], [
        [
            day(b.end_s),
            *(number(getattr(b, name), 2) for name in names),
            number(b.difference_pct, 1),
            b.verdict.upper() if b.alarm else b.verdict,
        ]
        for b in balances
    ]


def curve_table(curve: SpeedCurve) -> Table:
    return [">Speed kn", ">Hours", ">Measured kg/h", ">Fitted kg/h", ">Fitted kg/nm"], [
        [
            number(point.speed_kn, 2),
            *(number(value) for value in (point.hours, point.measured_kg_h, point.fitted_kg_h)),
            number(point.fitted_kg_nm, 2),
        ]
        for point in curve.points
    ]


def curve_line(curve: SpeedCurve) -> str:
    return (
        f"Propulsion fuel per hour rises with speed to the power of {curve.exponent:.2f} "
        f"({curve.exponent_low:.2f} to {curve.exponent_high:.2f}). This comes from "
        f"{number(curve.hours, 0, 'h')} of steady passage. The curve is valid only from {curve.low_kn:.1f} "
        f"to {curve.high_kn:.1f} kn."
    )


def forecast_lines(found: Forecast) -> list[str]:
    """What follows the forecast's own line, without its notes."""
    so_far = f"So far {number(found.attained_so_far, 2)}; required {number(found.required, 2)}."
    lines = [
        so_far if found.attained_so_far and found.basis != "final" else None,
        found.budget.text if found.budget else None,
        decline(found),
        found.catch.text if found.catch else None,
        BASES[found.basis] if found.basis and found.days_left else None,
    ]
    return [line for line in lines if line]
