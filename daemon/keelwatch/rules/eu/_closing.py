"""How much biofuel or shore power would close a FuelEU deficit.

Both change the year's energy and allocate it again, since the answer is not linear once a cleaner source
pushes a dirtier one out of the scope.
"""

from collections.abc import Callable, Sequence

from keelwatch.rules._checks import one_of
from keelwatch.rules.eu._allocation import Goal, Grade, Offer, together
from keelwatch.rules.eu._fueleu import MJ_KWH, SHORE, FuelEuResult, grade
from keelwatch.rules.eu._fuels import KINDS, Fuel, possible_factors
from keelwatch.rules.eu._settlement import check_tonnes

_HALVINGS = 60


def biofuel_to_close_t(
    result: FuelEuResult, biofuel: Fuel, *, replaces: str, other_t: float = 0
) -> float | None:
    """Tonnes of pure `biofuel` that bring the balance to 0, in place of equal energy of the kind `replaces`.

    `other_t` is added to the balance: the opening balance and the pool transfer. The fuel's `mass_t` is
    not used. None if replacing all of that kind is not enough.
    """
    factors, *others = possible_factors(biofuel, "fueleu")
    if others:
        raise ValueError(
            f"the intensity of {biofuel.kind} is not known; give its certificate and its engine class"
        )
    new = grade(factors, result.year)
    stock = _stock(result, replaces, in_port=False)
    energy_mj = _replaced_mj(
        result, stock, other_t, lambda replaced_mj: Offer(replaced_mj, {new: replaced_mj})
    )
    return None if energy_mj is None else energy_mj / (1000 * factors.lcv_mj_kg)


def shore_power_to_close_kwh(
    result: FuelEuResult, *, replaces: str, sfc_g_kwh: float, other_t: float = 0
) -> float | None:
    """The added kWh that bring the balance to 0, if each saves `sfc_g_kwh` of the kind `replaces`.

    None if saving all of that kind that was burned in covered ports is not enough.
    """
    if not 30 <= sfc_g_kwh <= 2000:
        raise ValueError(f"sfc_g_kwh is {sfc_g_kwh}; give the generators' consumption in g/kWh, such as 210")
    stock = _stock(result, replaces, in_port=True)
    fuel_mj_kwh = float(sfc_g_kwh / 1000 * KINDS[replaces]["lcv_mj_kg"])

    def shore(replaced_mj: float) -> Offer:
        shore_mj = replaced_mj / fuel_mj_kwh * MJ_KWH
        return Offer(shore_mj, {SHORE: shore_mj})

    energy_mj = _replaced_mj(result, stock, other_t, shore)
    return None if energy_mj is None else energy_mj / fuel_mj_kwh


def _stock(result: FuelEuResult, kind: str, *, in_port: bool) -> list[tuple[Grade, float]]:
    """The energy that can be replaced, dirtiest first."""
    one_of("fuel kind", kind, KINDS)
    return [
        (Grade(source.wtw_g_mj, source.reward), source.in_port_mj if in_port else source.available_mj)
        for source in reversed(result.sources)
        if source.factors and source.factors.kind == kind
    ]


def _replaced_mj(
    result: FuelEuResult,
    stock: Sequence[tuple[Grade, float]],
    other_t: float,
    added: Callable[[float], Offer],
) -> float | None:
    """The least energy of the stock that must give way."""
    check_tonnes(other_t=other_t)
    goal = Goal(result.target_g_mj, result.wind_factor)
    year = [
        Offer(each.allocated_mj, {Grade(each.wtw_g_mj, each.reward): each.available_mj})
        for each in result.sources
    ]

    def is_closed(replaced_mj: float) -> bool:
        changes, left_mj = [added(replaced_mj)], replaced_mj
        for old, stock_mj in stock:
            taken_mj = min(left_mj, stock_mj)
            changes.append(Offer(-taken_mj, {old: -taken_mj}))
            left_mj -= taken_mj
        return goal.balance_t(together([*year, *changes])) + other_t >= 0

    low_mj, high_mj = 0.0, sum(stock_mj for _, stock_mj in stock)
    if result.balance_t + other_t >= 0:
        return 0.0
    if not is_closed(high_mj):
        return None
    for _ in range(_HALVINGS):
        middle_mj = (low_mj + high_mj) / 2
        low_mj, high_mj = (low_mj, middle_mj) if is_closed(middle_mj) else (middle_mj, high_mj)
    return high_mj
