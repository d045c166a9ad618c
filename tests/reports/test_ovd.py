"""The names and the values that OVD asks for."""

import csv

import pytest

from tests.reports.tanker import tanker
from tests.ships import Small, north

PORT = '[navigation.ports.Split]\nlat = 43.5\nlon = 16.4\nlocode = "HRSPU"\n'
BIO = ("--bio-lcv-mj-kg", 37, "--bio-intensity-g-mj", 15)


def exported(ship, what, *args):
    said = ship.run("export", what, "--year", 2025, *args, "--out", ship.folder / "o.csv").output
    with (ship.folder / "o.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file)), " ".join(said.split())


def deliver(ship, number, fuel, *more):
    ship.run(
        "log", "bunker", "--number", number, "--fuel", fuel, "--mass-t", 100, "--at", "2025-01-02", *more
    )


def test_a_fuel_is_a_word_and_a_port_is_its_code(tmp_path):
    ship = tanker(tmp_path, PORT, days=0)
    for fuel, port in (("methanol", "split"), ("ethanol", "NLRTM"), ("ethane", "Nowhere")):
        deliver(ship, f"N-{fuel}", fuel, "--port", port)
    rows, said = exported(ship, "bunkers")
    found = [(row["Fuel_Type"], row["Bunker_Port"]) for row in rows]
    assert found == [("Methanol", "HRSPU"), ("Ethanol", "NLRTM"), ("Ethane", "")]
    assert "no UN/LOCODE" in said and "Deliveries: N-ethane." in said and "needs the IMO number" in said


def test_a_blend_lists_its_parts_and_a_biofuel_its_certificate(tmp_path):
    ship = tanker(tmp_path, days=0)
    deliver(ship, "B30", "hfo", "--bio-mass-pct", 30, *BIO, "--certificate", "ISCC-1")
    deliver(ship, "B100", "hfo", "--bio-mass-pct", 100)
    rows, said = exported(ship, "bunkers")
    names = "BDN_Number Used_By_BDN Fuel_Type Mass Sustainability Lower_Heating_Value IMO_GHG_Intensity"
    assert [",".join(row[name] for name in names.split()) for row in rows] == [
        "B30,,Blend,100,,,",
        "B30-bio,B30,OtherBio,30,ISCC-1,37,15",
        "B30-fossil,B30,HFO,70,,,",
        "B100,,OtherBio,100,,,",
    ]
    assert "needs Sustainability for a biofuel, and it is not on record. Deliveries: B100." in said


def test_every_fuel_has_its_stock_and_an_other_fuel_its_type(tmp_path):
    extra = '[fuels.gas]\nkind = "ethane"\n[consumers.main]\nrole = "main_engine"\nfuel = "gas"\n'
    ship = tanker(tmp_path, extra + '[fuels.meoh]\nkind = "methanol"\n', days=0)
    ship.run(
        "log", "fuel", "--consumer", "main", "--from", "2024-12-31", "--to", "2025-01-03", "--mass-t", 30
    )
    ship.run("log", "sounding", "--fuel", "gas", "--mass-t", 200, "--at", "2024-12-31")
    ship.run("log", "offload", "--fuel", "gas", "--mass-t", 7, "--at", "2025-01-02")
    rows, said = exported(ship, "ovd")
    assert [row["O_ROB"] for row in rows] == ["190", "185", "168", "163"]
    assert {(row["ME_Consumption_O_type"], row["O_ROB_type"]) for row in rows} == {("Ethane", "Ethane")}
    assert rows[-1]["Methanol_ROB"] == rows[-1]["HFO_ROB"] == ""
    assert "Methanol_ROB (3 of 3 rows)" in said and "Voyage_From (3 of 3 rows)" in said
    part, _ = exported(ship, "ovd", "--from", "2025-01-02T06:00")
    assert [(row["Time_UTC"], row["ME_Consumption_O"]) for row in part] == [
        ("06:00", "0"),
        ("12:00", "2.5"),
        ("00:00", "5"),
    ]


def test_shore_power_has_its_hours_and_events_of_one_minute_their_order(tmp_path):
    ship = Small(tmp_path, ["gps"], '[shore]\npower = "m.power2"\n', total="total")
    lats = north((180, 0), (120, 12), (60, 0))
    shore_kw = [100] * 120 + [0] * 241
    ship.replay("2025-03-01", gps__lat=lats, gps__lon=[10] * 361, m__total=range(361), m__power2=shore_kw)
    rows, _ = exported(ship, "ovd")
    hours = sum(float(row["Duration_Shore_Side_Electricity_Reception"]) for row in rows)
    assert hours == pytest.approx(2, abs=0.05)
    assert len({row["Time_UTC"] for row in rows}) < len(rows) == len({row["Event_Id"] for row in rows})
    assert [int(row["Sort_Number"]) for row in rows] == list(range(1, len(rows) + 1))
