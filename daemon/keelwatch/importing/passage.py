"""The columns of distance and hours, and of cargo, passengers and shore power."""

import numpy as np

from keelwatch.importing.distance import check_miles, settle_distance, settle_other_miles, settle_shares
from keelwatch.importing.hours import check_hours, settle_hours
from keelwatch.importing.limits import max_kn
from keelwatch.importing.running import undo_running
from keelwatch.importing.study import FIGURES, Study
from keelwatch.importing.suggestions import CONFINED, SHARE, THROUGH_WATER, Ranks, choose, suggested_for
from keelwatch.importing.tables.cells import folded, is_number
from keelwatch.importing.units import convert
from keelwatch.importing.unnamed import find_unnamed


def settle_passage(study: Study) -> None:
    ranks: Ranks = {}
    for series in study.open():
        if found := suggested_for(study, series):
            series.field, ranks[series] = found
            worded = not series.is_numeric and not (ranks[series] < 3 and any(map(is_number, series.cells)))
            if (
                series.field != "ignore"
                and worded
                and not any("two ways" in fault for fault in series.faults)
            ):
                if series.filled and ranks[series] < 2 and any(c.isdigit() for c in folded(series.filled[0])):
                    continue  # its cells are refused, with the reason
                series.be("ignore", "no figures")
    for series in study.having("hours_under_way"):  # "Steaming" alone may head miles too
        bare = not series.told and not series.hint.has("hours", "time") and "days" not in series.hint.words
        if (
            bare
            and len(series.known)
            and np.nanmedian(series.values / study.spans_h) > 2
            and not study.one("distance_nm")
        ):
            series.field = "distance_nm"
    for series in study.having(*FIGURES, "period_h", THROUGH_WATER, CONFINED, SHARE):
        field = "distance_nm" if series.field in (THROUGH_WATER, CONFINED, SHARE) else series.field
        series.values = convert(study, series, field)
    choose(study, "period_h", ranks)
    for series in study.having("speed_kn"):
        if not series.told and len(series.known) and (series.known > max_kn(study.ship)).mean() > 0.3:
            series.be("ignore", "too fast for the ship")
    choose(study, "speed_kn", ranks, ask=False)
    settle_shares(study, ranks)
    settle_hours(study, ranks)
    settle_distance(study, ranks)
    find_unnamed(study)
    settle_other_miles(study)
    check_miles(study)
    check_hours(study)
    for series in (s for s in study.having("cargo_t") if not s.told):
        words = set(series.hint.words)
        if "deck" in words or ("loaded" in words and np.isnan(study.start_s).all()):
            series.be("ignore", "may not be all the cargo on board")
        elif "freight" in words and not series.hint.units:
            series.be("ignore", "may be money")
    for field in ("shore_kwh", "cargo_t", "passengers"):
        choose(study, field, ranks)
    for series in study.having("shore_kwh"):
        undo_running(study, series, [study.spans_h], study.spans_h * 20_000)
