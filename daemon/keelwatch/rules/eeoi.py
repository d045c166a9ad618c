"""The Energy Efficiency Operational Indicator."""

from keelwatch.rules._checks import not_negative

EEOI_RESOLUTION = "MEPC.1/Circ.684"


def eeoi(co2_t: float, transport_work: float) -> float | None:
    """Grams of CO2 per unit of transport work, such as a tonne-mile; None without any work.

    For several voyages pass the two sums, port and ballast fuel included: a mean of ratios is not an EEOI.
    """
    not_negative(co2_t=co2_t, transport_work=transport_work)
    return co2_t * 1e6 / transport_work if transport_work else None
