"""The true voyage that every file tells: a bulk carrier's days at sea and in port."""

from dataclasses import dataclass, fields
from datetime import UTC, datetime, timedelta
from random import Random

SHIP = """\
[ship]
name = "Bura"
type = "bulk_carrier"
gross_tonnage = 40000
deadweight_t = 70000
[fuels.hfo]
kind = "hfo"
density_kg_m3 = 980
[fuels.mgo]
kind = "diesel"
density_kg_m3 = 850
"""
DENSITY_T_M3 = {"hfo": 0.98, "diesel": 0.85}


@dataclass
class Period:
    start: datetime
    end: datetime
    zone_h: int
    miles: float
    hours: float
    main_hfo_t: float
    boiler_hfo_t: float
    aux_diesel_t: float
    bunkered_hfo_t: float
    leg: int  # a leg is a passage and the stay in port after it

    def burned_t(self, kind: str) -> float:
        return self.main_hfo_t + self.boiler_hfo_t if kind == "hfo" else self.aux_diesel_t


def sail(rng: Random, days: int, *, zoned: bool = False, hour: int = 12) -> list[Period]:
    """One period a day, which ends at `hour` in ship's time."""
    zone_h = rng.randint(-8, 8) * zoned
    east = -1 if zone_h > 0 else 1
    first = datetime(2024, 11, 1, hour, tzinfo=UTC) + timedelta(days=rng.randrange(300))
    start = first - timedelta(hours=zone_h)
    knots, sea_t_h, leg = rng.uniform(10.5, 14.5), rng.uniform(0.7, 1.4), 1
    at_sea, in_port, sailing, periods = rng.randint(3, 14), rng.randint(1, 4), False, []
    for day in range(days):
        if not at_sea and not in_port:
            at_sea, in_port, sailing, leg = rng.randint(3, 14), rng.randint(1, 4), True, leg + 1
        zone_h += east * (zoned and day > 0 and at_sea > 0 and abs(zone_h) < 11 and rng.random() < 0.3)
        end = first + timedelta(days=day + 1, hours=-zone_h)
        span_h = (end - start).total_seconds() / 3600
        hours = 0.0 if not at_sea else rng.randint(12, 88) / 4 if sailing or at_sea == 1 else span_h
        weather = rng.uniform(0.88, 1.08)
        periods.append(
            Period(
                start,
                end,
                zone_h,
                round(hours * knots * weather),
                hours,
                round(hours * sea_t_h * rng.uniform(0.93, 1.07), 1),
                round((span_h - hours) * rng.uniform(0.04, 0.07), 1),
                round(rng.uniform(1.6, 2.4) + (not at_sea) * rng.uniform(0, 1.5), 1),
                float(rng.randrange(300, 600, 10)) if not at_sea and in_port == 1 and leg % 2 else 0.0,
                leg,
            )
        )
        at_sea, in_port = (at_sea - 1, in_port) if at_sea else (0, in_port - 1)
        start, sailing = end, False
    return periods


def joined(periods: list[Period]) -> Period:
    amounts = [field.name for field in fields(Period) if field.type is float]
    sums = {name: round(sum(getattr(period, name) for period in periods), 2) for name in amounts}
    return Period(periods[0].start, periods[-1].end, 0, leg=periods[0].leg, **sums)
