import numpy as np
import pytest
from pytest import approx

from keelwatch._base.times import parse_time
from keelwatch.compliance.design import research_indices
from keelwatch.compliance.design_service import over
from keelwatch.model.mode import Mode
from keelwatch.model.quantity import BURNED_KG, DISTANCE_NM, ENERGY_KWH, SHORE_KWH
from keelwatch.model.source import Source
from keelwatch.model.span import Gap
from keelwatch.ship.load import load_ship
from keelwatch.timeline.table import Burned, Timeline
from tests.support import ask, invoke

ROPAX = """
ship = { name = "[b]Đurđa", type = "ro_ro_passenger", gross_tonnage = 6721, deadweight_t = 804 }
fuels.mgo = { kind = "diesel" }
consumers.main = { role = "main_engine", fuel = "mgo", mcr_kw = 1800, sfc_g_kwh = 215 }
[design]
reference_speed_kn = 15
main_mcr_kw = 3600
main_sfc_g_kwh = 215
aux_sfc_g_kwh = 215
fuel = "mgo"
length_pp_m = 80
breadth_m = 18
draught_m = 3.8
displacement_t = 3636
"""
# The ferry of Ančić 2016, tables 31 to 34. Its engines follow the study's high-speed curves.
# Its hourly CO2 differs from them by 0.2 %, and by 0.8 % for the auxiliaries.
FERRY = """
ship = { name = "Ferry", type = "ro_ro_passenger", gross_tonnage = 3193 }
fuels.oil = { kind = "other", cf = 3.2, sulphur_pct = 0.1 }
design.reference_speed_kn = 11.8
"""


def engine(name, role, mcr_kw, more="rated_rpm = 2100"):
    return f'consumers.{name} = {{ role = "{role}_engine", fuel = "oil", mcr_kw = {mcr_kw}, {more} }}\n'


MECHANICAL = FERRY + engine("main", "main", 2148) + engine("aux", "auxiliary", 551)
ELECTRIC = FERRY + "".join(engine(name, "main", 875) for name in "abc")
ELECTRIC += 'design.propulsion = "diesel_electric"\ndesign.main_mcr_kw = 2105\ndesign.hotel_kw = 259\n'
HYBRID = FERRY + engine("main", "main", 1000, "sfc_g_kwh = [[10, 400], [50, 200], [100, 200]]")
HYBRID += engine("aux", "auxiliary", 400, "sfc_g_kwh = [[50, 300], [100, 250]]")
HYBRID += 'design.propulsion = "hybrid"\ndesign.hotel_kw = 46\ndesign.shaft_machine_kw = 150\n'
HYBRID += "shore.grid_g_kwh = 180\nbatteries.bank.capacity_kwh = 500\n"


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "ship.toml").write_text(text, encoding="utf-8")
        return tmp_path / "ship.toml"

    return save


def column(multipoint, key):
    return [point[key] for point in multipoint["points"]]


def test_a_ship_file_alone_is_enough_and_nothing_is_written(saved, tmp_path):
    found = ask("design", "--config", saved(ROPAX))
    assert (found["eedi"]["attained"], found["eedi"]["reference"]) == approx((47.394, 70.565), abs=6e-4)
    assert found["eexi"]["required"] == approx(67.959, abs=6e-4)
    # At 75 %: 2,700 kW and the study's 548.6 kW of hotel load, both at 215 g/kWh.
    assert found["multipoint"]["points"][1]["index"] == approx(3248.6 * 215 * 3.206 / (6721 * 15), rel=1e-4)
    assert (found["multipoint"]["i4e"], found["in_service"]) == (None, None)
    assert "rated_rpm" in found["multipoint"]["reason"]
    shown = invoke("design", "--config", saved(ROPAX)).stdout
    assert all(text in shown for text in ("[b]Đurđa", "47.39", "indicative", "not IMO rules"))
    assert [path.name for path in tmp_path.iterdir()] == ["ship.toml"]


def test_a_bare_ship_is_told_what_each_index_needs(saved):
    path = saved('ship = { name = "Bare", type = "tanker" }')
    found = ask("design", "--config", path)
    assert all(found[index]["attained"] is None for index in ("eedi", "eexi", "multipoint"))
    shown = invoke("design", "--config", path).stdout
    assert all(key in shown for key in ("deadweight_t", "reference_speed_kn", "ship.gross_tonnage"))


def test_an_unknown_design_fuel_is_an_error(saved):
    path = saved(ROPAX.replace('\nfuel = "mgo"', '\nfuel = "mgoo"'))
    assert "did you mean 'mgo'" in invoke("design", "--config", path, code=2).stderr


def test_the_studys_ferry_with_mechanical_drive(saved):
    found = ask("design", "--config", saved(MECHANICAL))["multipoint"]
    assert column(found, "speed_kn") == approx([13, 11.8, 10.3, 8.2, 6.0], abs=0.05)
    assert column(found, "index") == approx([42.1, 34.7, 29.6, 23.3, 21.0], abs=0.15)
    assert found["attained"] == approx(28.0, abs=0.15)
    point, work = found["points"][1], 3193 * 11.8
    assert point["co2_kg_h"] - 1611 * 0.215 * 3.2 == approx(197, rel=0.01)
    nox, sox = 7.7 * (1611 + 259) / work, point["index"] / 3.2 * 0.002
    assert (point["nox_index"], point["sox_index"]) == approx((nox, sox), rel=1e-3)
    assert point["i4e"] == approx(0.095 * 34.7 + 33.9 * nox + 18.3 * sox, rel=1e-3)


def test_the_studys_ferry_diesel_electric(saved):
    found = ask("design", "--config", saved(ELECTRIC))["multipoint"]
    assert column(found, "engines_running") == [3, 3, 2, 2, 1]
    assert column(found, "co2_kg_h") == approx([1837, 1393, 990, 613, 359], rel=0.003)
    assert column(found, "index") == approx([44.3, 37.0, 30.1, 23.4, 18.6], abs=0.15)
    assert found["attained"] == approx(28.1, abs=0.15)


def test_gensets_too_small_cost_only_the_attained_index(saved):
    found = ask("design", "--config", saved(ELECTRIC.replace("2105", "2625")))["multipoint"]
    assert found["attained"] is None and found["reference"]
    assert "cannot carry" in found["reason"]


def test_the_i4e_surface_needs_only_tonnage_and_speed(saved):
    found = ask("design", "--config", saved(FERRY.replace("3193", "6655").replace("11.8", "15")))
    assert found["multipoint"]["i4e_reference"] == approx(22.8, abs=0.05)


def test_a_hybrid_takes_its_best_drive_and_keeps_shore_energy_apart(saved):
    found = ask("design", "--config", saved(HYBRID))["multipoint"]
    assert column(found, "drive") == ["mechanical", *["shaft generator"] * 3, "genset and battery"]
    demand_kw = 100 / 0.92 + 46
    running = demand_kw / (demand_kw + 0.9 * (400 - demand_kw))
    fuel_kg_h = [200 + 13.8, 160, 110, 300 * 0.3, running * 100]
    assert column(found, "co2_kg_h") == approx([3.2 * kg for kg in fuel_kg_h])
    grid = demand_kw / 0.9 * 180 / (3193 * 11.8 * (10 / 75) ** (1 / 3))
    assert column(found, "grid_index") == [None] * 4 + [approx(grid)]


def days_at_sea(first_day, fuel_t, power=Source.MEASURED, gaps=()):
    """Each day: 12 h at the berth, 3 h manoeuvring at 360 kW, and 9 h at 13.4 kn and 1,833 kW."""
    days = len(fuel_t)
    edges_s = parse_time(first_day) + 3600.0 * np.cumsum([0, *[12, 3, 9] * days])
    measured = np.full(3 * days, Source.MEASURED, dtype=np.uint8)
    kg = np.ravel([(0, 0, 1000.0 * tonnes) for tonnes in fuel_t])
    return Timeline(
        edges_s=edges_s,
        mode=np.tile(np.array([Mode.BERTH, Mode.MANOEUVRING, Mode.PASSAGE], dtype=np.uint8), days),
        burned=[Burned("main", "main_engine", "main", "mgo", "diesel", 3.206, kg, kg * 0, measured)],
        amounts={
            DISTANCE_NM: np.tile([0, 9, 9 * 13.4], days),
            ENERGY_KWH.of("main"): np.tile([0, 3 * 360, 9 * 1833.0], days),
            SHORE_KWH: np.tile([500.0, 0, 0], days),
        },
        sources={DISTANCE_NM: measured, ENERGY_KWH.of("main"): np.full_like(measured, power)},
        levels={},
        gaps=[Gap(what, *edges_s[row : row + 2]) for what, row in gaps],
        voyages=[],
    )


def service(path, timeline):
    ship = load_ship(path)
    return over(timeline, ship, research_indices(ship).points)


def test_the_operational_eedi_and_the_ships_own_load_profile(saved):
    path = saved(ROPAX + "[shore]\ngrid_g_kwh = 200")
    found = service(path, days_at_sea("2025-03-01", [4, 4]))
    assert (found.eedi.attained, found.eedi.fj, found.eedi.hours) == approx((48.388, 0.6459, 18), rel=8e-5)
    # 1,833 kW lies 33 kW along the 900 kW from 50 % to 75 %.
    weights = (0, 0.75 * 33 / 900, 0.75 * 867 / 900, 0, 0.25)
    assert found.multipoint.weights == approx(weights)
    indices = column(ask("design", "--config", path)["multipoint"], "index")
    assert found.multipoint.attained == approx(np.dot(weights, indices))
    assert (found.shore_kwh, found.grid_co2_t, found.notes) == (1000, 0.2, [])


def test_unmeasured_power_is_estimated_from_fuel_and_labelled(saved):
    found = service(saved(ROPAX), days_at_sea("2025-03-01", [9 * 1833 * 215e-6], power=Source.NONE))
    assert found.eedi.attained == approx(48.388, abs=6e-4)
    assert "estimated from the fuel" in found.notes[0]


@pytest.mark.parametrize(
    ("season", "means_t"),
    [
        ("season = [2020-05-30, 2020-08-30]", [7, 4]),
        ("season = [2019-12-01, 2020-05-29]", [4, 7]),
        ("", [None, 14 / 3, 8, None]),
    ],
)
def test_daily_co2_by_season_counts_only_whole_days(saved, season, means_t):
    timeline = days_at_sea(
        "2025-05-27", [9, 3, 5, 6, 1, 8], gaps=[(BURNED_KG.of("main"), 13), (DISTANCE_NM, 5)]
    )
    found = service(saved(ROPAX + season), timeline.cropped(timeline.start_s + 60, timeline.end_s))
    assert [s.co2_t_per_day for s in found.seasons] == [t and approx(3.206 * t) for t in means_t]
    assert found.days_left_out == 1


def test_a_metered_passage_reaches_the_command(saved, tmp_path):
    logger = """
    [devices.log]
    poll_s = 60
    channels = { sog = { column = "sog", unit = "kn" }, power = { column = "power", unit = "kW" } }
    [navigation]
    position = ["log"]
    """
    path = saved(ROPAX.replace("mcr_kw = 1800,", 'mcr_kw = 3600, power = "log.power",') + logger)
    rows = "".join(f"{1_750_000_200 + 60 * minute},13.4,1833\n" for minute in range(121))
    (tmp_path / "log.csv").write_text("time,sog,power\n" + rows)
    invoke("replay", tmp_path / "log.csv", "--config", path)
    assert ask("design", "--config", path)["in_service"]["eedi"]["attained"] == approx(48.388, abs=0.001)
    assert "48.39" in invoke("design", "--config", path).stdout
    assert ask("design", "--config", path, "--to", "2025-01-01")["in_service"] is None
