"""What nothing covers."""

from collections.abc import Sequence

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.figures.fuel import Burns
from keelwatch.figures.rows import Rows
from keelwatch.figures.timeline import Gap, runs
from keelwatch.metering.model import Flags, Mode, Source
from keelwatch.records.model import Report
from keelwatch.ship.model import Particulars

_SHORTEST_S = 10.0  # no shorter than any device's stale time


def doubt_bridges(rows: Rows, burns: Burns, particulars: Particulars) -> None:
    """Opens each bridged distance where the main engines burned enough for a clearly longer one."""
    distance_nm, source = rows.amounts["distance_nm"], rows.sources["distance_nm"]
    main_kg = sum((burned.kg for burned in burns.all() if burned.role == "main_engine"), 0 * distance_nm)
    measured = source == Source.MEASURED
    moving, resting = measured & (rows.mode == Mode.PASSAGE) & (main_kg > 0), measured & (distance_nm == 0)
    idle_kg_s = main_kg[resting].sum() / rows.span_s[resting].sum() if resting.any() else 0.0
    if distance_nm[moving].sum() > 0.5:
        kg_per_nm = main_kg[moving].sum() / distance_nm[moving].sum()
    else:  # at three quarters of MCR, 200 g/kWh and the design speed
        mcr_kw = sum(c.mcr_kw or 0 for c in particulars.consumers.values() if c.role == "main_engine")
        kg_per_nm = 0.15 * mcr_kw / (particulars.design.reference_speed_kn or 15)
    for start, stop in runs(source == Source.BRIDGED) if kg_per_nm > 0 else ():
        span = slice(start, stop)
        implied_nm = (main_kg[span].sum() - idle_kg_s * rows.span_s[span].sum()) / kg_per_nm
        towing = (rows.mode[span] == Mode.TRAWLING).any() and rows.span_s[span].sum() < HOUR_S
        if implied_nm > 1.3 * distance_nm[span].sum() + 1 and not towing:
            rows.open["distance_nm"][span] = True
            rows.mode[span][np.isin(rows.mode[span], (Mode.BERTH, Mode.ANCHOR))] = Mode.UNKNOWN


def gaps(
    rows: Rows,
    burns: Burns,
    particulars: Particulars,
    reports: Sequence[Report],
    skipped: Sequence[tuple[float, float]],
) -> list[Gap]:
    """`skipped` are spans that a clock jumped over: no time passed in them."""
    lacking: dict[str, Flags] = dict(burns.open)
    if particulars.navigation.position or any(report.distance_nm is not None for report in reports):
        lacking["distance"] = rows.open["distance_nm"]
    if reports and not burns.open:
        lacking["fuel"] = rows.span_s > 0
        for report in reports:
            lacking["fuel"][rows.span(report.at_s, report.end_s)] &= (
                not report.burns and report.distance_nm != 0
            )
    if particulars.shore.power or particulars.shore.total:
        lacking["shore"] = rows.open["shore_kwh"]
    for name, battery in particulars.batteries.items():
        if battery.power or battery.discharged:
            lacking[name] = rows.open[f"discharge_kwh:{name}"] | lacking.get(name, False)
    real = rows.span_s > 0
    for start_s, end_s in skipped:
        real[rows.span(start_s, end_s)] = False
    edges_s = rows.edges_s
    found = [
        Gap(what, float(edges_s[a]), float(edges_s[b]))
        for what, flags in lacking.items()
        for a, b in runs(flags & real)
    ]
    return sorted(
        (gap for gap in found if gap.end_s - gap.start_s > _SHORTEST_S),
        key=lambda gap: (gap.start_s, gap.what),
    )
