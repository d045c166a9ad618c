"""Tests of a column's values against the rest of the file. Pure arithmetic; NaN is a row without a figure.

A witness is a column that an amount should follow: fuel follows the miles or the time, and miles follow the
hours. A reading of a column is good if its amounts are in proportion to one of the witnesses.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from keelwatch.model.arrays import Flags, Floats

Verdict = Literal["yes", "no", "unsure", "hardly"]  # the last gives a warning, and "unsure" a question
Hinted = Literal["no", "perhaps", "yes"]  # "Total" may mean a running total; "Cumulative" does
FITS = 0.25  # the misfit that weather and speed alone give a day's fuel
_ONE_STEP = 1.6  # a count that has just been reset holds no more than this many of its largest steps
HIGH = 0.4  # of the most that a ship can burn: few burn more on an ordinary day
_CLOSE = 0.1  # a misfit that seldom comes by chance
_ENOUGH_ROWS = 6  # fewer figures rise or fall in line by chance


def misfit(amounts: Floats, witness: Floats) -> float:
    """0 if the amounts are in proportion to the witness, and 2 if they never meet. Example: 1, 2, 3
    against 1, 1, 1 has the shares 1/6, 2/6, 3/6 against 2/6 each, and so a misfit of 1/3."""
    both = ~np.isnan(amounts) & ~np.isnan(witness)
    own, other = amounts[both], witness[both]
    if own.sum() <= 0 or other.sum() <= 0:
        return 2.0
    return float(np.abs(own / own.sum() - other / other.sum()).sum())


def best_misfit(amounts: Floats, witnesses: Sequence[Floats]) -> float:
    return min(misfit(amounts, witness) for witness in witnesses)


def agree(one: Floats, other: Floats, slack: float = 0.051, share: float = 0.0) -> bool:
    """Whether they are the same in nearly all rows where both have a figure and one is not zero."""
    both = ~np.isnan(one) & ~np.isnan(other) & ((one != 0) | (other != 0))
    close = np.abs(one - other)[both] <= slack + share * np.abs(other[both])
    return bool(both.any() and close.mean() >= 0.8)


def changes(values: Floats) -> Floats:
    """Each figure less the one before it. The first has none."""
    known = np.flatnonzero(~np.isnan(values))
    found = np.full(len(values), np.nan)
    found[known[1:]] = np.round(np.diff(values[known]), 9)
    return found


def is_even(values: Floats) -> bool:
    """Whether they change by the very same amount, as 25, 24, 23 do. A count of real days seldom does."""
    moved = changes(values)
    sizes, counts = np.unique(moved[~np.isnan(moved)], return_counts=True)
    return bool(len(sizes) and sizes[counts.argmax()] and counts.max() >= 0.7 * counts.sum())


def _over_blanks(values: Floats, witness: Floats) -> Floats:
    """The step after a blank cell holds that row's amount too."""
    known = np.flatnonzero(~np.isnan(values))
    found = witness.copy()
    found[known[1:]] += np.diff(np.cumsum(np.nan_to_num(witness) * np.isnan(values))[known])
    return found


def steps(values: Floats, witnesses: Sequence[Floats], resets: Flags | None = None) -> Floats:
    """What each row added to a running total. `resets` are the rows in which other totals began again.

    The first figure counts if it is the size of one step. A larger one only says where the count stood.
    """
    moved = changes(values)
    largest = np.nanmax(moved, initial=0)
    again = moved < 0
    if resets is not None and (resets | ~again).all() and again.any():
        again |= resets & (values <= _ONE_STEP * largest)
    found = np.where(again, values, moved)
    if len(known := np.flatnonzero(~np.isnan(values))):
        first, later = known[0], known[1:]
        witness = np.nan_to_num(min(witnesses, key=lambda own: (np.isnan(own[first]), misfit(found, own))))
        alike = later[np.abs(witness[later] - witness[first]) <= 0.2 * witness[first]]
        usual = found[later].sum() / (witness[later].sum() or 1) * witness[first]
        usual = max(usual, float(np.quantile(found[alike], 0.75)) if len(alike) else 0.3 * largest)
        if values[first] <= _ONE_STEP * usual:
            found[first] = values[first]
    return found


def is_running(values: Floats, witnesses: Sequence[Floats], most: Floats, hinted: Hinted) -> Verdict:
    """Whether the figures are a total that rises and resets. `most` is what one row can hold.

    The first witness is only the time between the rows, which proves less than the others.
    """
    moved = changes(values)
    count, rises, falls = int((~np.isnan(values)).sum()), moved > 0, moved < 0
    if not rises.any():
        standing = count > 1 and not falls.any()
        return "no" if hinted != "yes" or not np.nansum(values) else "yes" if standing else "unsure"
    resets = falls & (values <= _ONE_STEP * np.nanmax(moved))
    too_large = (values > most).sum() >= count / 3 and (moved > most).sum() <= count / 10
    if (resets != falls).any() or falls.sum() > rises.sum():
        spoilt = count >= _ENOUGH_ROWS and (falls & ~resets).sum() <= count / 10 and rises.sum() > count / 2
        drifts = spoilt and best_misfit(np.where(falls, np.nan, moved), witnesses) < FITS < best_misfit(
            values, witnesses
        )
        return "unsure" if hinted == "yes" or drifts or (spoilt and too_large) else "no"
    if hinted == "yes":
        return "yes"
    own = steps(values, witnesses)
    as_steps, as_figures = best_misfit(own, witnesses), best_misfit(values, witnesses)
    as_steps = min(as_steps, best_misfit(own, [_over_blanks(values, witness) for witness in witnesses]))
    if too_large:
        fits = as_steps < FITS and (count > 3 or hinted != "no" or not np.isnan(own).any())
        return "yes" if fits or (rises.sum() >= _ENOUGH_ROWS and not (own > most).any()) else "unsure"
    fitting = not (values > most).any()
    if fitting and is_even(values) and np.nanmedian(moved) * (count + 0.6) < np.nanmax(values):
        return "no"  # as 150, 160, 170: such steps do not lead there from nothing
    if fitting and hinted == "no" and count == 3 and falls.any():
        return "no"
    if as_steps < FITS and as_figures > max(0.2, 2 * as_steps):
        if fitting and count < _ENOUGH_ROWS and falls.any() and falls.argmax() < rises.argmax():
            return "hardly"  # as 155, 33, 84: it would begin again before it had added anything up
        if count >= _ENOUGH_ROWS or (
            hinted != "no" and (count > 3 or (as_steps < _CLOSE and not falls.any()))
        ):
            return "yes"
        if fitting and hinted == "no" and (count == 2 or (as_steps > _CLOSE and (count == 3 or falls.any()))):
            return "hardly" if count > 2 or as_steps < _CLOSE else "no"
        proven = count > 3 and len(witnesses) > 1 and not (fitting and (is_even(values) or falls.any()))
        return "yes" if proven else "unsure"
    slight = (falls & (values > -3 * moved)).any()  # figures that wander fall a little; a total falls far
    grown = np.nanmedian(values) > 2 * np.median(moved[rises])
    if (
        not slight
        and grown
        and as_figures > 0.1
        and (as_steps < as_figures or not falls.any())
        and count >= _ENOUGH_ROWS
        and rises.sum() >= max(4, 3 * falls.sum())
    ):
        return "yes" if as_steps < FITS and hinted != "no" else "unsure"
    steady = not falls.any() and rises.sum() >= 4 and as_steps < FITS
    return "unsure" if steady and hinted != "no" else "no"


def falls(values: Floats) -> Floats:
    """By how much a stock fell in each row; NaN where it rose."""
    moved = changes(values)
    return np.where(moved > 0, np.nan, 0.0 - moved)


def could_be_stock(values: Floats) -> bool:
    """It never rises, but for a few deliveries, and holds more than it loses in a row."""
    moved, lost = changes(values), falls(values)
    rises, drops = moved[moved > 0], lost[lost > 0]
    if not len(drops):
        return len(rises) <= 1
    large = rises[rises > 0.005 * np.nanmax(values)]
    few = len(large) <= max(1, len(drops) / 3) and len(rises) <= max(1, len(drops) / 2)
    return bool(few and (large > 2 * np.median(drops)).all() and np.nanmax(values) > 2 * np.median(drops))


def is_stock(values: Floats, witnesses: Sequence[Floats], most: Floats, least: Floats | float = 0) -> Verdict:
    """Whether figures whose header does not say so are what remains on board.

    `least` is the smallest amount that could have moved the ship in each row.
    """
    lost = falls(values)
    count, drops = int((~np.isnan(values)).sum()), int((lost > 0).sum())
    if not drops or not could_be_stock(values):
        return "no"
    as_falls, as_figures = best_misfit(lost, witnesses), best_misfit(values, witnesses)
    if (values > most).sum() >= count / 2 and not (lost > most).any():
        return "yes" if drops > 1 and as_falls < FITS else "unsure"
    high = np.nanmedian(values / most) > HIGH
    moves_ship = np.nansum(lost) >= np.nansum(least * (lost >= 0))
    runs_dry = np.nanmin(values) < 2 * np.nanmedian(lost[lost > 0])
    if not high and is_even(values):
        if drops < 2 or runs_dry or not moves_ship:
            return "hardly" if drops >= _ENOUGH_ROWS - 1 else "no"
        if drops < _ENOUGH_ROWS - 1:
            return "hardly"
    if as_falls < FITS and as_figures > max(0.2, 2 * as_falls) and drops > 1:
        return "yes" if count >= _ENOUGH_ROWS else "unsure" if len(witnesses) > 1 and not runs_dry else "no"
    # A few days' figures may fall by chance, but seldom in step with the voyage.
    astray = len(witnesses) > 1 and best_misfit(values, witnesses[1:]) > FITS
    if drops == count - 1 and not runs_dry:
        if high and as_falls < FITS and (drops > 1 or astray):
            return "unsure"
        if moves_ship and as_falls < _CLOSE and drops + astray > 2:
            return "unsure"
    by_chance = as_falls > FITS and not (values > most).any()
    return "unsure" if drops >= _ENOUGH_ROWS - 1 + 3 * by_chance and drops >= 0.7 * (count - 1) else "no"
