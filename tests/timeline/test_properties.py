"""For any mix of meters, reports and overruled spans, no kind of fuel is lost or counted twice."""

import tempfile
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

from keelwatch._base.times import DAY_S, HOUR_S, iso
from keelwatch.figures.totals import totals
from keelwatch.records.model import Burn, Overrule, Report, Sounding
from keelwatch.ship.load import load_ship
from keelwatch.timeline.books import Books, open_books
from tests.tanker import AUX, BARE_AUX, BARE_MAIN, GPS, MAIN, POWERED, Tanker, at

DAYS, START_S = 6, at("2024-12-29")  # over New Year
ROLES = {"main": "main_engine", "aux": "auxiliary_engine"}
KINDS = {"main": "hfo", "aux": "diesel"}

hours = st.integers(0, 24 * DAYS - 1)
spans = st.tuples(hours, st.integers(1, 60)).map(lambda own: (own[0], min(sum(own), 24 * DAYS)))
faults = st.lists(st.tuples(st.sampled_from(["main", "aux"]), spans), max_size=3)
ships = st.fixed_dictionaries(
    {
        "main": st.sampled_from([MAIN, POWERED, BARE_MAIN, ""]),
        "aux": st.sampled_from(
            [AUX, AUX.replace('"mgo"', '"hfo"'), BARE_AUX, BARE_AUX.replace('"mgo"', '"hfo"'), ""]
        ),
        "main_kg_h": st.lists(st.integers(700, 1500), min_size=DAYS, max_size=DAYS),
        "aux_kg_h": st.lists(st.integers(60, 250), min_size=DAYS, max_size=DAYS),
        "fitted_h": st.sampled_from([0, 0, 7, 40]),
        "lies": faults,
        "scopes": st.lists(st.sampled_from(["ship", "role", "both"]), min_size=DAYS, max_size=DAYS),
        "sounded": st.booleans(),
    }
)


def true_reports(case, kinds):
    for day, scope in enumerate(case["scopes"]):
        span = {"at_s": START_S + day * DAY_S, "end_s": START_S + (day + 1) * DAY_S}
        burned_t = {name: 0.024 * case[f"{name}_kg_h"][day] for name in ROLES}
        by_role = [Burn(kinds[name], burned_t[name], ROLES[name]) for name in ROLES]
        by_kind = [
            Burn(kind, sum(t for name, t in burned_t.items() if kinds[name] == kind))
            for kind in sorted(set(kinds.values()))
        ]
        yield Report(**span, distance_nm=288, burns=tuple(by_role if scope == "role" else by_kind))
        if scope == "both" and case["aux"]:  # the same fuel again, as log fuel enters it
            yield Report(**span, burns=(Burn(kinds["aux"], burned_t["aux"], ROLES["aux"], "aux"),))


@settings(max_examples=80)
@given(ships, st.randoms(use_true_random=False))
def test_each_kind_adds_up_to_the_truth_in_any_order_of_entry(case, random):
    kinds = KINDS | ({"aux": "hfo"} if '"hfo"' in case["aux"] else {})
    lies = [(name, span) for name, span in case["lies"] if "total" in case[name]]
    true_t = dict.fromkeys(kinds.values(), 0.0)
    for name, kind in kinds.items():
        true_t[kind] += 0.024 * sum(case[f"{name}_kg_h"])

    def rate(name, lying=True):
        def kg_h(time_s):
            hour = (time_s - START_S) / HOUR_S
            true = np.array(case[f"{name}_kg_h"])[np.minimum(hour // 24, DAYS - 1).astype(int)]
            wrong = np.any(
                [hour < 0, *((hour >= a) & (hour < b) for own, (a, b) in lies if own == name)], axis=0
            )
            return np.where(wrong & lying, 0.7 * true, true)

        return kg_h

    records = [*true_reports(case, kinds)]
    records += [
        Overrule(at_s=START_S + a * HOUR_S, end_s=START_S + b * HOUR_S, what=name) for name, (a, b) in lies
    ]
    for kind, burned_t in true_t.items() if case["sounded"] else ():
        fuel = {"fuel": "mgo" if kind == "diesel" else kind, "kind": kind}
        records += [
            Sounding(at_s=START_S + d * DAY_S, mass_t=500 - burned_t * bool(d), **fuel) for d in (0, DAYS)
        ]
    with tempfile.TemporaryDirectory() as folder:
        ship = Tanker(Path(folder), GPS + case["main"] + case["aux"])
        span = (iso(START_S + case["fitted_h"] * HOUR_S), iso(START_S + DAYS * DAY_S))
        ship.sail(
            *span, main=rate("main"), aux=rate("aux"), kw=lambda time_s: 5 * rate("main", False)(time_s)
        )
        with open_books(file := load_ship(ship.config)) as books:
            found = [
                totals(
                    Books(books.ledger, file, unwritten=order).timeline(START_S, START_S + DAYS * DAY_S), None
                )
                for order in (records, random.sample(records, len(records)))
            ]
    assert found[0].fuel_t == approx(
        true_t, rel=1e-3
    )  # power is read every 10 minutes, and steps at midnight
    assert found[0].gaps == found[1].gaps == []
    for name in ("fuel_t", "fuel_by_source_t", "co2_t", "distance_nm"):
        assert getattr(found[1], name) == approx(getattr(found[0], name), rel=1e-12)
