"""Which energy fills FuelEU's scope, and which unknown shares give the highest and lowest balance.

A leg's share fixes how much energy counts, and not which fuel. All the fuel of the covered legs is available
to fill it. So one leg's effect on the balance depends on all the others.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from itertools import product
from math import fsum, prod
from typing import NamedTuple

# Up to six legs with three possible shares each, every combination is tried.
_MOST_COMBINATIONS = 3**6
_MOST_ROUNDS = 20


class Grade(NamedTuple):
    wtw_g_mj: float
    reward: float


class Offer(NamedTuple):
    """The energy that must be filled, and the energy that is available to fill it."""

    energy_mj: float
    available_mj: Mapping[Grade, float]


class Goal(NamedTuple):
    target_g_mj: float
    wind_factor: float

    def intensity_g_mj(self, offer: Offer) -> float | None:
        ratio = _ratio(allocate(offer))
        return None if ratio is None else self.wind_factor * ratio

    def balance_t(self, offer: Offer) -> float:
        intensity = self.intensity_g_mj(offer)
        return 0.0 if intensity is None else (self.target_g_mj - intensity) * offer.energy_mj / 1e6


def together(offers: Iterable[Offer]) -> Offer:
    energies, available = [], dict[Grade, float]()
    for offer in offers:
        energies.append(offer.energy_mj)
        for grade, energy_mj in offer.available_mj.items():
            available[grade] = available.get(grade, 0) + energy_mj
    return Offer(fsum(energies), available)


def _negative(offer: Offer) -> Offer:
    return Offer(-offer.energy_mj, {grade: -energy_mj for grade, energy_mj in offer.available_mj.items()})


def _ratio(allocated: Mapping[Grade, float]) -> float | None:
    rewarded_mj = sum(energy_mj * grade.reward for grade, energy_mj in allocated.items())
    grams = sum(energy_mj * grade.wtw_g_mj for grade, energy_mj in allocated.items())
    return grams / rewarded_mj if rewarded_mj > 0 else None


def allocate(offer: Offer) -> dict[Grade, float]:
    """The allocation with the lowest intensity.

    That is cleanest first, unless a fuel has a reward. The reward is worth the ship's own intensity, so the
    order is worked out again from each result until it stays the same (Dinkelbach's method).
    """
    allocated: dict[Grade, float] = {}
    order: list[Grade] = []
    for _ in range(_MOST_ROUNDS):
        ratio = _ratio(allocated) or 0
        ranks = {grade: grade.wtw_g_mj - ratio * grade.reward for grade in offer.available_mj}
        if order == (order := sorted(ranks, key=ranks.__getitem__)):
            break
        left_mj = offer.energy_mj
        for grade in order:
            allocated[grade] = max(0.0, min(left_mj, offer.available_mj[grade]))
            left_mj -= allocated[grade]
    return allocated


def extreme(goal: Goal, options: Sequence[Sequence[Offer]], *, is_worst: bool) -> list[int]:
    """For each leg, which of its options makes the year's balance lowest, or highest."""
    sign = -1 if is_worst else 1
    open_legs = [index for index, offers in enumerate(options) if len(offers) > 1]
    known = together(offers[0] for offers in options if len(offers) == 1)
    unsettled = [options[index] for index in open_legs]

    def whole(choice: Sequence[int]) -> Offer:
        return together([known, *(offers[pick] for offers, pick in zip(unsettled, choice, strict=True))])

    tries: Iterable[Sequence[int]]
    if prod(map(len, unsettled)) <= _MOST_COMBINATIONS:
        tries = product(*(range(len(offers)) for offers in unsettled))
    else:
        grades = Counter(grade for offers in options for grade in offers[-1].available_mj)
        marginal = [goal.wind_factor * grade.wtw_g_mj for grade, _ in grades.most_common(_MOST_ROUNDS)]
        tries = [
            [_pick(goal, offers, price_g_mj, sign) for offers in unsettled]
            for price_g_mj in (goal.target_g_mj, *marginal)
        ]
    choice = list(max(tries, key=lambda choice: sign * goal.balance_t(whole(choice))))
    _improve(goal, unsettled, choice, whole(choice), sign)
    chosen = dict(zip(open_legs, choice, strict=True))
    return [chosen.get(index, 0) for index in range(len(options))]


def _pick(goal: Goal, offers: Sequence[Offer], price_g_mj: float, sign: int) -> int:
    """A leg's extreme option, if the last MJ that the year allocates has this intensity."""

    def worth_g(offer: Offer) -> float:
        saved_g = sum(
            max(0, price_g_mj - goal.wind_factor * grade.wtw_g_mj) * energy_mj
            for grade, energy_mj in offer.available_mj.items()
        )
        return (goal.target_g_mj - price_g_mj) * offer.energy_mj + saved_g

    return max(range(len(offers)), key=lambda pick: sign * worth_g(offers[pick]))


def _improve(
    goal: Goal, options: Sequence[Sequence[Offer]], choice: list[int], whole: Offer, sign: int
) -> None:
    """Changes one leg at a time, for as long as that widens the range by a gram or more."""
    reached_t = sign * goal.balance_t(whole)
    for _ in range(_MOST_ROUNDS):
        before_t = reached_t
        for index, offers in enumerate(options):
            for pick, offer in enumerate(offers):
                if pick != choice[index]:
                    changed = together([whole, _negative(offers[choice[index]]), offer])
                    if (balance_t := sign * goal.balance_t(changed)) > reached_t + 1e-6:
                        choice[index], whole, reached_t = pick, changed, balance_t
        if reached_t == before_t:
            return
