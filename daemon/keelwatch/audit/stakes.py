"""What is at stake in several doubts together. Two checks that doubt the same tonnes count them once."""

import math
from collections import defaultdict

import numpy as np
from msgspec import Struct
from msgspec.structs import astuple

from keelwatch.audit.accounts import Accounts
from keelwatch.audit.doubts import NOTHING, Doubt
from keelwatch.model.arrays import Floats


class Stake(Struct, frozen=True):
    """By how much the truth may lie below and above the figures. In JSON, an amount with no limit is null."""

    less_fuel_t: float = 0.0
    more_fuel_t: float = 0.0
    less_co2_t: float = 0.0
    more_co2_t: float = 0.0
    less_nm: float = 0.0
    more_nm: float = 0.0

    @property
    def amounts(self) -> tuple[float, ...]:
        return self.less_fuel_t, self.more_fuel_t, self.less_nm, self.more_nm

    def beyond(self, other: "Stake") -> "Stake":
        pairs = zip(astuple(self), astuple(other), strict=True)
        return Stake(*(0.0 if math.isinf(theirs) else max(own - theirs, 0.0) for own, theirs in pairs))


class Stakes:
    """In each row, doubts about one subject overlap, and doubts about different subjects add up.

    A doubt about a whole fuel overlaps with those about the meters that count it.
    """

    def __init__(self, accounts: Accounts) -> None:
        self._own = {*accounts.meters, *accounts.consumers}
        self._columns: dict[str, dict[int, Floats]] = defaultdict(dict)  # by subject and place in a Stake

    def add(self, doubt: Doubt, share: Floats) -> "Stakes":
        """`share` is the part of each row that counts."""
        sides = (
            (doubt.less_kg, 1e-3),
            (doubt.more_kg, 1e-3),
            (doubt.less_kg, doubt.cf / 1000),
            (doubt.more_kg, doubt.cf / 1000),
        )
        known = self._columns[doubt.what]
        for place, (column, scale) in enumerate((*sides, (doubt.less_nm, 1.0), (doubt.more_nm, 1.0))):
            if column is not NOTHING:
                counted = np.where(share > 0, column, 0) * (share * scale)
                known[place] = np.maximum(known.get(place, 0), counted)
        return self

    def total(self) -> Stake:
        def summed(place: int, of_meters: bool) -> Floats:
            columns = (
                own[place]
                for what, own in self._columns.items()
                if place in own and (what in self._own) == of_meters
            )
            return sum(columns, NOTHING)

        return Stake(
            *(float(np.maximum(summed(place, True), summed(place, False)).sum()) for place in range(6))
        )
