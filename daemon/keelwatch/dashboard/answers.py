"""The forms that answer a finding. Each shows its effect before it is saved."""

from collections.abc import Callable

from msgspec.structs import replace

from keelwatch._base.errors import InputError
from keelwatch.audit.findings import Finding, explanation_of
from keelwatch.dashboard.forms import Answers, Field, FieldError, Form
from keelwatch.dashboard.view import View
from keelwatch.records import build
from keelwatch.records.describe import describe
from keelwatch.records.enter import enter, entry, login_name, try_out
from keelwatch.records.model import DISTANCE, AnyRecord, Overrule, Withdrawal
from keelwatch.reports.effect import effect
from keelwatch.reports.findings import answer, span
from keelwatch.ship.model import ShipFile

Maker = Callable[[ShipFile, Answers], AnyRecord]
_TIME_HINT = "such as 2026-03-02 14:30"


def _form(title: str, intro: str, make: Maker, *fields: Field, first: str = "reason") -> Form:
    def save(ship: ShipFile, answers: Answers) -> str:
        signed = {"reason": answers.text("reason", needed=True), "author": answers.text("author")}
        record = replace(make(ship, answers), **signed)
        return f"Saved as entry {enter(ship, record)}. {describe(record)}"

    def preview(ship: ShipFile, answers: Answers) -> str:
        record = replace(make(ship, answers), reason="not yet given")
        try_out(ship, record)
        return "\n".join(effect(ship, record))

    author = Field("author", "Entered by", start=login_name())
    return Form(title, intro, (*fields, author), save, preview, first)


def _span_fields(finding: Finding | None) -> tuple[Field, Field]:
    start, end = (finding.start, finding.end) if finding else ("", "")
    return (
        Field("from", "From, UTC", _TIME_HINT, _as_typed(start)),
        Field("to", "To, UTC", "empty is now", _as_typed(end)),
    )


def _as_typed(time: str) -> str:
    """2026-03-02 14:30, with seconds only where there are some."""
    return time.replace("T", " ").removesuffix("Z").removesuffix(":00")


def _span_s(answers: Answers) -> dict[str, float]:
    answers.text("from", needed=True)
    return {"at_s": answers.time_s("from"), "end_s": answers.time_s("to")}


def _chosen(finding: Finding | None, key: str) -> Finding:
    if finding is None:
        raise InputError(f"There is no finding here. The key {key} answers the one that the arrow points to.")
    return finding


def overrule_form(view: View, finding: Finding | None) -> Form:
    """With no open finding it starts empty, for a fault that only the crew has seen."""

    def make(_: ShipFile, answers: Answers) -> AnyRecord:
        what, power = answers.text("what", needed=True), answers.text("power").lower()
        if power not in ("yes", "y", "no", "n"):
            raise FieldError(answers.typed["power"][0], "write yes or no")
        span_s, with_power = _span_s(answers), power[0] == "n" and what != DISTANCE
        return Overrule(what=what, with_power=with_power, at_s=span_s["at_s"], end_s=span_s["end_s"])

    finding = finding if finding and finding.open else None
    names = dict.fromkeys([DISTANCE, *(own.meter or name for name, own in view.ship.consumers.items())])
    what = (finding and finding.overrule) or ""
    return _form(
        "Overrule an instrument",
        "Its readings for this time are set aside. Engine power, the crew's reports or the tanks fill the "
        "time. If the power was wrong too, write no below.",
        make,
        Field("what", "Instrument", ", ".join(names), what),
        *_span_fields(finding),
        Field("power", "Fill from power", "yes or no", "no" if finding and finding.with_power else "yes"),
        Field("reason", "Reason", "what was wrong; the statement prints it"),
        first="reason" if what else "what",
    )


def explain_form(_: View, finding: Finding | None) -> Form:
    own = _chosen(finding, "e")
    if own.settled:
        raise InputError("This finding is already settled. To open it again, press w.")
    record = explanation_of(own)
    return _form(
        "Explain a finding",
        f"{own.title}, {span(own)}. {own.text}\nYou state that these figures are right.",
        lambda *_: record,
        Field("reason", "Reason", "why they are right; the statement prints it"),
    )


def fuel_form(view: View, finding: Finding | None) -> Form:
    def make(ship: ShipFile, answers: Answers) -> AnyRecord:
        consumer, span_s = answers.text("consumer", needed=True), _span_s(answers)
        answers.text("mass_t", needed=True)
        amount = build.Amount(answers.number("mass_t"), None, None, None)
        return build.burned(ship, consumer, answers.text("fuel") or None, amount, **span_s)

    consumer = finding.what if finding and finding.what in view.ship.consumers else ""
    return _form(
        "Enter fuel that was not metered",
        "What one consumer burned in this time. It is used only where no instrument gives a figure.",
        make,
        Field("consumer", "Consumer", ", ".join(view.ship.consumers), consumer),
        *_span_fields(finding),
        Field("fuel", "Fuel", "empty is the fuel that it was on"),
        Field("mass_t", "Mass, t"),
        Field("reason", "Source", "such as the engine log"),
        first="mass_t" if consumer else "consumer",
    )


def withdraw_form(_: View, finding: Finding | None) -> Form:
    own = _chosen(finding, "w")
    if own.settled is None:
        raise InputError("This finding is open, so it has no answer to withdraw.")
    seq = own.settled.entry
    return _form(
        "Withdraw an answer",
        f"{own.title} ({own.what}), {span(own)}.\n{answer(own)}\nThe ledger keeps both entries.",
        lambda ship, _: Withdrawal(at_s=entry(ship, seq).at_s, replaces=seq),
        Field("reason", "Reason", "why the answer was wrong"),
    )


ANSWERS = {"o": overrule_form, "e": explain_form, "f": fuel_form, "w": withdraw_form}
