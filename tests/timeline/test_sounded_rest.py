"""Who gets what left the tanks, how much of it, and with what error."""

import pytest
from msgspec.structs import replace

from keelwatch.records.model import Burn, Changeover
from keelwatch.ship.model import Fuel
from keelwatch.timeline.regime import UNLISTED
from keelwatch.timeline.stocks import Sounded, stocks
from keelwatch.timeline.tank_fuel import Demand, fill_from_tanks
from tests.timeline.tiny import (
    AUX,
    BOILER,
    FUELS,
    MAIN,
    NEW_YEAR_H,
    about,
    booked,
    h,
    lacks,
    letters,
    marks,
    metered,
    note,
    offload,
    regimes_of,
    report,
    rows,
    ship,
    sounding,
)


def demands(timeline, particulars, *records, reports=(), ever=()):
    regimes = regimes_of(timeline, particulars, *records)
    return [
        (own, Demand(timeline, own, regimes, reports, ever)) for own in stocks(records, lambda _: particulars)
    ]


def filled(timeline, particulars, *records):
    regimes = regimes_of(timeline, particulars, *records)
    return fill_from_tanks(timeline, demands(timeline, particulars, *records), regimes)


def boiler_alone(edges_h, stocks_t, *records):
    """Sounded at each edge that has a stock."""
    before = rows(edges_h, lacking={"boiler": "x" * (len(edges_h) - 1)})
    soundings = [sounding(*own) for own in zip(edges_h, stocks_t, strict=True) if own[1] is not None]
    return filled(before, ship({"boiler": BOILER}), *soundings, *records)


def test_a_stock_has_its_own_fuels_records_and_a_sounding_by_hand_beats_the_gauges():
    records = [
        sounding(0, 800),
        note(0, 70),
        note(5, 500),
        note(6, 9, "mgo"),
        offload(10, 20),
        offload(11, 3, "mgo"),
    ]
    gauged = [
        Sounded("hfo", "hfo", h(at_h), t, error_t, {"p": t})
        for at_h, t, error_t in ((0, 7, 30), (10, 900, 25), (20, 400, 2))
    ]
    (stock,) = stocks(records, lambda _: ship(), gauged)
    assert (stock.delivered_t, stock.offloaded_t, stock.used_t) == (
        about(500, 0),
        about(20, 0),
        about(380, 500),
    )
    assert (stock.errors_t, stock.gauges_m3) == (about(8, 25, 4), {h(10): {"p": 900}, h(20): {"p": 400}})


def test_a_bare_kind_is_the_one_fuel_of_that_kind_or_else_all_of_them():
    def held(fuels, sounded):
        (stock,) = stocks([sounding(0, 50, sounded)], lambda _: ship(fuels=fuels))
        asked = (("mgo", "diesel"), ("mdo", "diesel"), ("diesel", "diesel"), ("hfo", "hfo"))
        return stock.name, marks(stock.holds(*own) for own in asked)

    two = FUELS | {"mdo": Fuel(kind="diesel")}
    assert held(FUELS, "diesel") == ("mgo", "x.x.")
    assert held(two, "diesel") == ("diesel", "xxx.")
    assert held(two, "mgo") == ("mgo", "x...")
    assert held(two | {"diesel": Fuel(kind="diesel")}, "diesel") == ("diesel", "..x.")


def test_only_a_gap_of_23_hours_between_soundings_asks_for_fuel():
    before = rows(
        [0, 30, 53, 60, 82, 90, 120, 150], lacking={"main": "xx.x...", "boiler": ".....xx", "aux": "xxxxxxx"}
    )
    particulars = ship({"main": MAIN, "boiler": BOILER, "aux": AUX})
    ((_, demand),) = demands(before, particulars, sounding(30, 90), sounding(60, 80), sounding(120, 70))
    assert (marks(demand.rows), [*demand.consumers]) == (".x...x.", ["main", "boiler"])
    ((_, demand),) = demands(
        rows([0, 23], lacking={"main": "x"}), ship({"main": MAIN}), sounding(0, 9), sounding(23, 8)
    )
    assert marks(demand.rows) == "x"


def test_a_consumer_asks_for_a_fuel_only_while_it_is_on_it():
    particulars = ship({"main": replace(MAIN, valve_fuel="lng")})
    records = (sounding(0, 90), Changeover(at_s=h(30), fuel="mgo"), sounding(60, 80))
    ((_, demand),) = demands(rows([0, 30, 60], lacking={"main": "xx"}), particulars, *records)
    assert marks(demand.rows) == "x."


@pytest.mark.parametrize(("year", "expected"), [(2025, ".xx"), (2024, "xxx")])
def test_a_fuel_with_no_listed_consumer_is_asked_for_where_no_report_of_the_ship_covers_it(year, expected):
    named = Burn("hfo", 2, consumer="stove")
    reports = [report(0, 24, named, Burn("hfo", 2)), report(24, 48, named)]
    records = (sounding(0, 90), sounding(72, 80))
    ((_, demand),) = demands(rows([0, 24, 48, 72]), ship(), *records, reports=reports, ever={(year, "hfo")})
    assert marks(demand.rows) == expected


def test_the_rest_is_what_left_the_tanks_less_the_meters_of_that_fuel():
    """880 t left and 600 t were metered. The error is 1 % of 800 t, 500 t and 400 t."""
    burned = [metered("main", MAIN, 1e5, 2e5, 3e5), metered("aux", AUX, 500, 500, 500)]
    before = rows([0, 10, 40, 50], burned=burned, lacking={"main": "...", "aux": "...", "boiler": "xx."})
    records = (sounding(0, 800), note(5, 500), offload(6, 20), sounding(50, 400))
    after = filled(before, ship({"main": MAIN, "aux": AUX, "boiler": BOILER}), *records)
    assert booked(after) == {("boiler", "hfo"): about(70e3, 210e3, 0)}
    added = after.burned[-1]
    assert (added.role, added.error_kg, letters(added.source)) == ("boiler", about(4250, 12750, 0), "ss-")
    assert lacks(after, "boiler") == "..."


@pytest.mark.parametrize(
    ("one", "two", "who", "kg"),
    [
        (MAIN, MAIN, ("main_engine", "main_engine"), (11200, 1200)),
        (MAIN, BOILER, ("unassigned", "other"), (11200, 1200)),
        (BOILER, BOILER, ("boiler", "boiler"), (6200, 6200)),
    ],
)
def test_fuel_follows_the_speed_if_a_main_engine_is_among_its_takers(one, two, who, kg):
    before = rows([0, 24, 48], nm=[240, 0], lacking={"one": "x.", "two": ".x"})
    (added,) = filled(before, ship({"one": one, "two": two}), sounding(0, 50), sounding(48, 37.6)).burned
    assert ((added.consumer, added.role), added.kg) == (who, about(*kg))


def test_with_no_consumers_the_most_used_fuel_drives_the_ship_and_closes_the_gap():
    before = rows([0, 24, 48, 72], nm=[240, 0, 0], lacking={UNLISTED: "xxx"})
    records = (sounding(0, 50), sounding(0, 90, "mgo"), sounding(48, 37.6), sounding(72, 87, "mgo"))
    after = filled(before, ship(), *records)
    assert booked(after) == {
        ("unassigned", "hfo"): about(11200, 1200, 0),
        ("unassigned", "mgo"): about(1000, 1000, 1000),
    }
    assert lacks(after, UNLISTED) == "..x"


@pytest.mark.parametrize(
    ("second_kw", "lacking", "kg"), [(500, "x.", 10800), (500, "..", 7200), (None, "x.", 90000)]
)
def test_the_engines_that_lack_a_figure_take_at_most_300_g_for_each_kwh(second_kw, lacking, kg):
    before = rows([0, 24, 48], lacking={"one": "x.", "two": lacking})
    particulars = ship({"one": MAIN, "two": replace(MAIN, mcr_kw=second_kw)})
    assert filled(before, particulars, sounding(0, 100), sounding(48, 10)).burned[0].kg == about(kg, 0)


def test_spans_are_settled_together_and_only_the_outer_soundings_bring_an_error():
    """The running sums are −3, 7, 5, 18 and 17 t. What is booked never falls, and ends at 17 t."""
    (added,) = boiler_alone([0, 24, 48, 72, 96, 120], [400, 403, 393, 395, 382, 383]).burned
    assert (added.kg, added.error_kg) == (about(0, 7000, 0, 10000, 0), about(*[7830 / 5] * 5))


@pytest.mark.parametrize(("closing_t", "left"), [(106.3, "."), (106.5, "x")])
def test_a_stock_may_rise_by_three_times_its_errors(closing_t, left):
    """From 100 t to 106.3 t: the errors are 1 t, 1.063 t and 1 % of the 6.3 t. Thrice that is 6.378 t."""
    after = boiler_alone([0, 24], [100, closing_t])
    assert lacks(after, "boiler") == left


def test_a_span_with_an_impossible_rise_parts_those_around_it():
    after = boiler_alone([0, 24, 48, 72], [20, 14, 60, 55], note(10, 2), note(60, 3))
    assert (after.burned[0].kg, after.burned[0].error_kg) == (about(8000, 0, 8000), about(360, 0, 1180))
    assert (letters(after.burned[0].source), lacks(after, "boiler")) == ("s-s", ".x.")


def test_a_span_that_reaches_beyond_the_timeline_gives_no_figure():
    after = boiler_alone([0, 24, 48, 72], [None, 90, 80, None], sounding(-5, 99), sounding(80, 60))
    assert (after.burned[0].kg, lacks(after, "boiler")) == (about(0, 10000, 0), "x.x")


def test_a_span_with_no_gap_is_left_out_of_the_sum():
    before = rows([0, 24, 48], lacking={"boiler": ".x"})
    (added,) = filled(
        before, ship({"boiler": BOILER}), sounding(0, 90), sounding(24, 70), sounding(48, 65)
    ).burned
    assert (added.kg, added.error_kg) == (about(0, 5000), about(0, 1350))


def test_the_span_over_new_year_stands_alone_and_both_parts_get_a_quarter_of_the_smaller():
    """Its 24 t are split into 6 t and 18 t. Its soundings' 1.76 t of error are split alike."""
    edges_h = [NEW_YEAR_H + own for own in (-72, -48, -24, 0, 24, 72, 96, 120)]
    after = boiler_alone(edges_h, [120, 110, 100, None, None, 76, 70, 60])
    assert sum(b.kg for b in after.burned) == about(10e3, 10e3, 6e3, 6e3, 12e3, 6e3, 10e3)
    assert sum(b.error_kg for b in after.burned) == about(
        1100, 1100, 440 + 1500, 440 + 500, 880 + 1000, 680, 680
    )


def test_a_span_that_ends_at_new_year_is_not_split():
    (added,) = boiler_alone([NEW_YEAR_H - 48, NEW_YEAR_H - 24, NEW_YEAR_H], [100, None, 80]).burned
    assert (added.kg, added.error_kg) == (about(10e3, 10e3), about(900, 900))


def test_sounded_fuel_has_the_name_of_its_stock_or_of_what_the_consumer_was_on():
    fuels = {"mgo": Fuel(kind="diesel"), "mdo": Fuel(kind="diesel")}
    before = rows([0, 24], lacking={"aux": "x"})
    for consumers, sounded, name in (({"aux": AUX}, "diesel", "aux"), ({}, "mgo", "unassigned")):
        after = filled(
            before, ship(consumers, fuels=fuels), sounding(0, 9, sounded), sounding(24, 8.5, sounded)
        )
        assert booked(after) == {(name, "mgo"): about(500)}
