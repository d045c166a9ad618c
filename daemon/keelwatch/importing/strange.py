"""Columns that name a fuel and say something more, such as "HFO drawn". Their values tell what they hold."""

import numpy as np

from keelwatch.importing import evidence
from keelwatch.importing.answers import SIZES_ASKED
from keelwatch.importing.fuel_columns import STRANGE, kin_of, kind_answer, strange_words
from keelwatch.importing.fuel_units import fitting_units, in_own_unit, stated_units
from keelwatch.importing.stocks import outflow
from keelwatch.importing.study import Series, Study, row_sums
from keelwatch.importing.units import FUEL_UNITS, bracketed
from keelwatch.model.arrays import Floats

_SLACK = 0.11  # two figures, each rounded to a tenth
_SHORTEST_WORD = 6  # an unknown word that is shorter may be a unit
_BALANCED = "the stock falls by it"


def settle_strange(study: Study, witnesses: list[Floats], most_t: Floats) -> None:
    for _ in range(2):  # a column that is settled may settle another
        _settle(study, witnesses, most_t)
    for series in study.having(STRANGE):
        _ask(study, series, most_t)


def _settle(study: Study, witnesses: list[Floats], most_t: Floats) -> None:
    verdicts = {series: _verdict(study, series, witnesses, most_t) for series in study.having(STRANGE)}
    for series, verdict in verdicts.items():
        # A fuel that is seldom burned shows little by itself, so a column that is worded alike decides.
        alike = (v for s, v in verdicts.items() if v == ("fuel", _BALANCED) and _says_the_same(s, series))
        if not (verdict := verdict or next(alike, None)):
            continue
        series.be(*verdict)
        if series.note == _BALANCED:
            series.marks |= strange_words(series.hint)
        elif series.note == "by its values":
            study.warn(f"{series.label} is read as fuel burned, going by its values; check that")


def _says_the_same(one: Series, other: Series) -> bool:
    return strange_words(one.hint) == strange_words(other.hint)


def _verdict(study: Study, series: Series, witnesses: list[Floats], most_t: Floats) -> tuple[str, str] | None:
    """The column's field, and the reason for it."""
    own, values, words = series.hint, series.values, strange_words(series.hint)
    kin, stocks = kin_of(study, series, "fuel"), kin_of(study, series, "stock")
    peers = [series, *kin_of(study, series, STRANGE)]
    told = _sum_once(kin) if kin else np.zeros(len(values))
    if kin and len(kin) + len(values) > 2:
        if any(evidence.agree(amounts, told, _SLACK) for amounts in (values, evidence.changes(values))):
            return "ignore", "the same fuel as in other columns"
        if len(values) > 2 and evidence.agree(values, evidence.steps(told, witnesses), _SLACK):
            return "fuel", "the steps of a running total"
    added = evidence.steps(values, witnesses)
    for peer in peers[1:] if len(series.known) > 3 else ():
        if evidence.agree(added, peer.values, _SLACK) and not evidence.agree(values, peer.values, _SLACK):
            return "ignore", f"a running total of {peer.label}"
    if len(peers) > 1 and any(evidence.agree(row_sums(peers), other.values, _SLACK) for other in kin):
        return "ignore", "a part of another column"
    alike = _sum_once([peer for peer in peers if _says_the_same(peer, series)])
    for stock in stocks:
        lost, risen = outflow(study, stock), evidence.changes(stock.values) > 0
        sums = (np.nan_to_num(told) + amounts for amounts in (_sum_once(peers), alike))
        closes = any(evidence.agree(lost, sum_t, _SLACK, 0.001) for sum_t in sums)
        if closes and (lost[values > 0] > 0).any() and not bracketed(series) and _counts(lost, told, values):
            return "fuel", _BALANCED
        fills = evidence.agree(np.where(values > 0, lost + values, np.nan), told, _SLACK, 0.001)
        if (risen.any() and ((values > 0) == risen)[1:].all()) or (
            kin and fills and _counts(lost, told, values)
        ):
            return "bunkered", ""
        if kin and len(values) > 1 and own.has("moved") and not _counts(lost, told, values):
            return "ignore", "the stock's account closes without it"
    if own.has("portion") and kin and not (values > told + _SLACK / 2).any() and _is_portion(series):
        return "ignore", "a part of the fuel in other columns"
    if own.has("planned", "average", "rate") and kin:
        return "ignore", "a rate or a plan, not an amount burned"
    if (
        words <= {"per", "rate", "d"}
        and {"day", "d"} & set(own.words)
        and (np.abs(study.spans_h - 24) <= 1).all()
    ):
        return "fuel", "each row is one day"
    if words and words <= bracketed(series) and not own.units & FUEL_UNITS:
        return "fuel", ""  # its unit is asked for
    alone = not kin and not stocks and all(_says_the_same(peer, series) for peer in peers)
    if alone and words and words <= own.unknown and _reads_as_burned(study, series, witnesses, most_t):
        return "fuel", "by its values"
    return None


def _counts(lost: Floats, told: Floats, values: Floats) -> bool:
    """Whether the stock's account is open without these figures, in the rows that have them."""
    return not evidence.agree(np.where(values > 0, lost, np.nan), np.nan_to_num(told), 0.011)


def _sum_once(columns: list[Series]) -> Floats:
    """A total stands for its parts."""
    totals = [series for series in columns if "total" in series.marks and not series.hint.roles]
    return row_sums(totals[:1] or columns)


def _is_portion(series: Series) -> bool:
    """OVD's columns for cargo heating and the like are parts of the consumers' figures."""
    words = set(series.hint.words)
    return "_consumption" in series.column.name.lower() or bool({"thereof", "included"} & words)


def _may_be_unit(study: Study, series: Series) -> bool:
    """A unit follows the fuel's name, and is short, or an English plural such as "drums"."""
    own = series.hint
    if stated_units(study, series) & FUEL_UNITS or FUEL_UNITS.intersection(series.units):
        return False
    if own.has("burned"):
        return True
    last = own.words[-1]
    plural = last.endswith("s") and series.column.name.isascii()
    return last in own.unknown and (len(last) < _SHORTEST_WORD or plural)


def _reads_as_burned(study: Study, series: Series, witnesses: list[Floats], most_t: Floats) -> bool:
    """Its unknown word may mean "consumed". It must not be a unit, and the values must follow the voyage."""
    if len(series.known) < 3 or _may_be_unit(study, series):
        return False
    alike = [s for s in study.series if s.burn and s.is_numeric and _says_the_same(s, series)]
    for other in alike:
        amounts, most = other.values, in_own_unit(study, other, most_t)
        if evidence.is_running(amounts, witnesses, most, "no") == "yes":
            amounts = evidence.steps(amounts, witnesses)
        follows = evidence.best_misfit(amounts, witnesses) < evidence.FITS
        if follows and not (amounts > most).any() and not evidence.could_be_stock(amounts):
            return True
    return False


def _ask(study: Study, series: Series, most_t: Floats) -> None:
    values, fuel = series.values, kind_answer(series)
    series.suspect = True
    if "per" in strange_words(series.hint) and not series.hint.has("day"):
        doubt = "is a rate, and no amount. Add a column with the fuel of each row. Is this one left out?"
        study.ask(series, doubt, "ignore")
        return
    fits = (values > in_own_unit(study, series, most_t)).sum() <= len(series.known) / 2
    seldom = (values > 0).sum() <= len(values) / 3
    choices, stocks = [fuel] * bool(fits), kin_of(study, series, "stock")
    if fits and series.hint.unknown and not series.hint.has("burned") and _may_be_unit(study, series):
        choices = [f"{fuel},{unit}" for unit in ("t", *SIZES_ASKED)]
    if not series.hint.roles:
        falling = evidence.could_be_stock(values) and (evidence.falls(values) > 0).any()
        choices += [f"bunkered:{fuel}"] if seldom else [f"stock:{fuel}"] * bool(falling)
        if seldom and any((outflow(study, stock) >= values)[values > 0].all() for stock in stocks):
            choices = [f"debunkered:{fuel}", *choices[:-1]]
    choices = choices or [f"{fuel},{unit}" for unit in fitting_units(study, series)]
    says = " ".join(sorted(strange_words(series.hint))) or "bunkers"
    study.ask(series, f"names a fuel, but says {says!r}. Is it fuel burned?", *choices, "ignore")
