"""What nothing covers."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from keelwatch._base.times import HOUR_S
from keelwatch.ledger.particulars import Version
from keelwatch.model.arrays import Flags, runs
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import BURNED_KG, DISCHARGE_KWH, DISTANCE_NM, SHORE_KWH, Quantity
from keelwatch.model.source import Source
from keelwatch.model.span import Gap
from keelwatch.records.model import Report
from keelwatch.ship.model import Particulars
from keelwatch.timeline.fuel import Burns
from keelwatch.timeline.rows import Rows

_SHORTEST_S = 10.0  # no shorter than any device's stale time
_UNVOUCHED_S = 6 * HOUR_S  # the longest straight line that stands with no fuel figure to check it


def doubt_bridges(rows: Rows, burns: Burns, particulars: Particulars) -> None:
    """Opens each bridged distance where the main engines burned enough for a clearly longer one."""
    distance_nm, source = rows.amounts[DISTANCE_NM], rows.sources[DISTANCE_NM]
    main_kg = sum((burned.kg for burned in burns.all() if burned.role == "main_engine"), 0 * distance_nm)
    measured = source == Source.MEASURED
    moving, resting = measured & (rows.mode == Mode.PASSAGE) & (main_kg > 0), measured & (distance_nm == 0)
    idle_kg_s = main_kg[resting].sum() / rows.span_s[resting].sum() if resting.any() else 0.0
    if distance_nm[moving].sum() > 0.5:
        kg_per_nm = main_kg[moving].sum() / distance_nm[moving].sum()
    else:  # at three quarters of MCR, 200 g/kWh and the design speed
        mcr_kw = sum(c.mcr_kw or 0 for c in particulars.consumers.values() if c.role == "main_engine")
        kg_per_nm = 0.15 * mcr_kw / (particulars.design.reference_speed_kn or 15)
    mains = [burns.open.get(name) for name, c in particulars.consumers.items() if c.role == "main_engine"]
    for start, stop in runs(source == Source.BRIDGED):
        span = slice(start, stop)
        if kg_per_nm == 0 or not mains or any(lacking is None or lacking[span].all() for lacking in mains):
            rows.open[DISTANCE_NM][span] |= rows.span_s[span].sum() > _UNVOUCHED_S
            continue
        implied_nm = (main_kg[span].sum() - idle_kg_s * rows.span_s[span].sum()) / kg_per_nm
        towing = (rows.mode[span] == Mode.TRAWLING).any() and rows.span_s[span].sum() < HOUR_S
        if implied_nm > 1.3 * distance_nm[span].sum() + 1 and not towing:
            rows.open[DISTANCE_NM][span] = True
            rows.mode[span][np.isin(rows.mode[span], (Mode.BERTH, Mode.ANCHOR))] = Mode.UNKNOWN


def gaps(
    rows: Rows,
    burns: Burns,
    versions: Sequence[Version],
    reports: Sequence[Report],
    skipped: Sequence[tuple[float, float]],
) -> list[Gap]:
    """Each time is judged by what was fitted then. `skipped` are spans that a clock jumped over."""
    lacking: dict[Quantity, Flags] = defaultdict(
        lambda: rows.span_s < 0, {BURNED_KG.of(n): f for n, f in burns.open.items()}
    )
    unreported = rows.span_s > 0
    for report in reports:
        unreported[rows.span(report.at_s, report.end_s)] &= not report.burns and report.distance_nm != 0
    reports_distance = any(report.distance_nm is not None for report in reports)
    for version, until_s in zip(versions, [*(v.from_s for v in versions[1:]), np.inf], strict=True):
        span, then = rows.span(version.from_s, until_s), version.particulars
        wanted = {
            DISCHARGE_KWH.of(n): rows.open[DISCHARGE_KWH.of(n)]
            for n, b in then.batteries.items()
            if b.power or b.discharged
        }
        if then.navigation.position or reports_distance:
            wanted[DISTANCE_NM] = rows.open[DISTANCE_NM]
        if reports and not then.consumers:
            wanted[BURNED_KG] = unreported
        if then.shore.power or then.shore.total:
            wanted[SHORE_KWH] = rows.open[SHORE_KWH]
        for what, flags in wanted.items():
            lacking[what][span] |= flags[span]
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
