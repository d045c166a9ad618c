"""What each voyage cost, with the stay at its end."""

from msgspec import Struct, field

from keelwatch._base.times import iso
from keelwatch.compliance.eu.year import Compliance, Figure
from keelwatch.rules.eu._fueleu import FuelEuResult
from keelwatch.rules.eu._settlement import penalty_eur


class VoyageCost(Struct, kw_only=True):
    start: str = field(name="from")
    end: str = field(name="to")
    from_port: str | None  # None for a stay with which the year begins
    to_port: str
    fuel_t: float
    allowances_t: Figure
    allowances_eur: Figure
    balance_t: Figure  # by its own fuels
    fueleu_eur: Figure  # that balance at the penalty's rate; negative for a surplus

    @property
    def label(self) -> str:
        return f"{self.from_port} – {self.to_port}" if self.from_port else f"In {self.to_port}"


def voyage_costs(year: Compliance, allowance_eur: float | None) -> list[VoyageCost]:
    if not year.has_figures:
        return []
    groups: list[list[int]] = []
    for at, leg in enumerate(year.legs):
        if not groups or leg.ends[-1] is not year.legs[at - 1].ends[-1]:
            groups.append([])
        groups[-1].append(at)
    return [_cost(year, group, allowance_eur) for group in groups]


def _cost(year: Compliance, group: list[int], allowance_eur: float | None) -> VoyageCost:
    def balance_t(result: FuelEuResult) -> float:
        return sum(result.leg_balance_t[at] for at in group)

    legs, fueleu = [year.legs[at] for at in group], (year.fueleu.best, year.fueleu.worst)
    allowances_t = Figure.between(
        *(sum(own.leg_allowances_t[at] for at in group) for own in (year.ets.best, year.ets.worst))
    )
    balances_t = Figure.between(*map(balance_t, fueleu))
    rate_eur_t = penalty_eur(-1, year.fueleu.worst.intensity_g_mj, 1)
    return VoyageCost(
        start=iso(legs[0].start_s),
        end=iso(legs[-1].end_s),
        from_port=legs[0].ends[0].label if legs[0].kind == "voyage" else None,
        to_port=legs[0].ends[-1].label,
        fuel_t=sum(sum(leg.fuel_t) for leg in legs),
        allowances_t=allowances_t,
        allowances_eur=allowances_t.times(allowance_eur),
        balance_t=balances_t,
        fueleu_eur=balances_t.times(rate_eur_t and -rate_eur_t),
    )
