from datetime import datetime
from pathlib import Path

import pytest
import xlsxwriter

from tests.support import ask, invoke

BY_CONSUMER = """\
\ufeffDate;Status;Steaming hrs;Obs. dist.;M/E HFO;M/E LSMGO;A/E HFO;A/E LSMGO;Boiler HFO;Cargo (MT)
03/01/2025;Port;0;0;0;0;0;1,9;0,8;0
02/01/2025;Port;0;0;0;0,4;0;0,7;0,3;52000
02/01/2025;Sea;15,5;181,0;18,1;0;1,3;0;0;52000
01/01/2025;Sea;24;288,0;28,4;0;2,1;0;0;52000
31/12/2024;Sea;25;297,5;29,6;0;2,2;0;0;52000
30/12/2024;Sea;24;279,0;28,0;0;2,1;0;0;52000
"""


def sums(*span):
    totals = ask("totals", *span)
    fuel_t = {kind: round(mass_t, 6) for kind, mass_t in totals["fuel_t"].items() if mass_t}
    return fuel_t, round(totals["distance_nm"], 6), round(totals["hours_under_way"], 6)


def test_by_consumer_newest_first_over_new_year(bare, saved):
    assert ask("import", saved(BY_CONSUMER))["warnings"] == []
    assert sums() == ({"hfo": 112.9, "diesel": 3.0}, 1045.5, 88.5)
    # Two whole days, and half of the one that ends at noon on 1 January.
    assert sums("--to", "2025-01-01")[:2] == ({"hfo": 30.1 + 31.8 + 15.25}, 279 + 297.5 + 144)


@pytest.mark.parametrize(
    "content",
    [
        BY_CONSUMER.replace(";", "\t").lstrip("\ufeff").encode("utf-16"),
        BY_CONSUMER.replace("Port", "Порт").lstrip("\ufeff").encode("cp1251"),
        BY_CONSUMER.replace(",", ".").replace(";", ",").replace("52000", '"52,000"').lower(),
        "MV Example;Voyage 12\n\n" + BY_CONSUMER.replace("52000", "52.000") + "Total;;88,5;1045,5\nMaster;\n",
        BY_CONSUMER.replace("/01/", " Jan ").replace("/12/", "-Dec-").replace("15,5", "15:30"),
    ],
    ids=["utf-16", "code page", "commas", "title and total", "month names"],
)
def test_saved_another_way_it_adds_nothing(bare, saved, content):
    ask("import", saved(BY_CONSUMER))
    again = ask("import", saved(content, "again.csv"))
    assert [again[key] for key in ("added", "corrected", "withdrawn", "unchanged")] == [0, 0, 0, 6]


def workbook(path, spoil=lambda sheet: None):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write(0, 0, "Filled in daily")
        sheet, dated = book.add_worksheet("Noon"), book.add_format({"num_format": "dd/mm/yyyy hh:mm"})
        sheet.write(0, 0, "Voyage abstract")
        groups = {"A3:A4": "Noon\n(UTC)", "B3:C3": "Distance (NM)", "D3:D4": "Hours\nrun"}
        groups |= {"E3:F3": "Consumed (MT)", "G3:H3": "Bunkered (MT)", "I3:J3": "ROB (MT)"}
        for cells, name in groups.items():
            sheet.merge_range(cells, name)
        sheet.write_row(3, 1, ["Run", "To go", None, *["HFO", "MGO"] * 3])
        rows = [
            (402, 788, 24, 41.2, 0.4, None, None, 568.8, 83.6),
            (395, 393, 24, 40.6, 0.3, None, None, 528.2, 83.3),
            (393, 0, 23, 39.9, 0.5, None, None, 488.3, 82.8),
            (0, 0, 0, 3.1, 2.2, 500, None, 985.2, 80.6),
        ]
        for day, row in enumerate(rows):
            sheet.write_datetime(4 + day, 0, datetime(2025, 5, 6 + day, 12), dated)  # noqa: DTZ001
            sheet.write_row(4 + day, 1, row)
        sheet.write_row(8, 0, ["Total", 1190, None, 71, 124.8, 3.4, 500])
        spoil(sheet)
    return path


def test_grouped_header_with_stock_and_a_total_row(bare, tmp_path):
    invoke("import", workbook(tmp_path / "noon.xlsx"))
    assert sums() == ({"hfo": 124.8, "diesel": 3.4}, 1190, 71)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda sheet: sheet.write_formula("E6", "=1/0", None, "#DIV/0!"), "row 6, column E"),
        (lambda sheet: sheet.write("XFD1048576", 1), "stray cells"),
    ],
)
def test_a_spoiled_workbook_is_refused(bare, tmp_path, spoil, cause):
    assert cause in invoke("import", workbook(tmp_path / "noon.xlsx", spoil), code=2).stderr


@pytest.mark.parametrize(
    ("header", "cells", "options", "fuel_t"),
    [
        ("LSHFO,H.F.O. R.O.B.,Cyl oil cons (l),FW cons,ME RPM", "20,500,200,9,85", [], {"hfo": 20}),
        ("ME1 IFO380,ME2 IFO380,Total HFO", "9,11,20", [], {"hfo": 20}),
        ("ME HFO,Total HFO", "18,20", [], {"hfo": 20}),
        ("ME HFO,AE HFO,MGO", "18,2,1", [], {"hfo": 20, "diesel": 1}),
        ("HFO,MGO,Total consumption", "20,1,21", [], {"hfo": 20, "diesel": 1}),
        ("Marine gas oil (kg),MDO", "1500,1", [], {"diesel": 2.5}),
        ("ME VLSFO,AE VLSFO", "18,2", ["--map", "vlsfo=RMD80"], {"lfo": 20}),
        ("HFO 3.5% S,MGO 0.1%,MGO sulphur %,HFO price (USD/t)", "20,1,0.1,480", [], {"hfo": 20, "diesel": 1}),
        ("VLSFO RMG380", "20", [], {"hfo": 20}),
        ("VLSFO 0.50%,LSMGO 0.10% (kg)", "20,500", ["--map", "vlsfo=hfo"], {"hfo": 20, "diesel": 0.5}),
        ("HFO (1000 kg),MGO x1000 kg", "20,1", [], {"hfo": 20, "diesel": 1}),
        ("FO cons,Extra (t)", "20,7", ["--map", "fo cons=hfo:main_engine", "--map", "C=ignore"], {"hfo": 20}),
    ],
)
def test_headers_that_crews_use(bare, saved, header, cells, options, fuel_t):
    invoke("import", saved(f"Date,{header}\n2025-03-02,{cells}\n"), *options)
    assert sums()[0] == fuel_t


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("ME VLSFO", "20", "--map vlsfo=KIND"),
        ("HFO,FO cons", "20,3", "Is it fuel burned?"),
        ("HFO,Boiler", "20,3", "Is it fuel burned?"),
        ("HFO,LSDO", "20,3", "Is it fuel burned?"),
        ("HFO,B30", "20,3", "Is it fuel burned?"),
        ("HFO,Топливо", "20,3", "Is it fuel burned?"),
        ("HFO,", "20,3", "no header"),
        ("HFO bunkers", "500", "Is it fuel burned?"),
        ("HFO cumulative", "500", "'cumulative'"),
        ("HFO cons laden,HFO cons ballast", "0,20", "'ballast'"),
        ("Distance,Manoeuvring miles", "200,4", "on top of"),
        ("Distance at sea,Distance in port", "200,4", "on top of"),
        ("HFO,Boil-off", "20,3", "Is it fuel burned?"),
        ("HFO (100 kg)", "200", "no unit"),
        ("HFO,HFO", "20,500", "name the same fuel"),
        ("ME HFO,HFO", "20,500", "parts add up to 20"),
        ("MGO (m3)", "2", "density"),
        ("Distance,Miles", "200,210", "could each be"),
        ("Log distance,HFO", "200,20", "over ground"),
        ("HFO", "-3", "line 2, column B"),
        ("HFO", "about 3", "line 2, column B"),
        ("HFO", "3\n,4", "line 3: has figures and no date"),
        ("IMO,HFO", "9999999,3", "not one ship"),
    ],
)
def test_a_doubt_is_a_question_and_nothing_is_written(bare, saved, header, cells, cause):
    assert cause in invoke("import", saved(f"Date,{header}\n2025-03-02,{cells}\n"), code=2).stderr
    assert not Path(bare.storage.path).exists()


def test_thousands_typed_among_decimal_commas_are_a_question(bare, saved):
    assert "two ways" in invoke("import", saved(BY_CONSUMER.replace("52000", "52,000")), code=2).stderr
    invoke("import", saved("Date;HFO;MGO\n2025-03-02;21,400;0,5\n"))
    assert sums()[0] == {"hfo": 21.4, "diesel": 0.5}


def test_a_heading_that_is_not_understood(bare, saved):
    rows = "Date,Distance,HFO\n2025-03-02,300,21\n"
    assert "'bestand'" in invoke("import", saved(",,Bestand\n" + rows), code=2).stderr
    invoke("import", saved("Details,Values,\n" + rows))
    assert sums()[:2] == ({"hfo": 21}, 300)


def test_a_figure_left_out_is_named(bare, saved):
    (warning,) = ask("import", saved(BY_CONSUMER.replace("288,0", "n/a")))["warnings"]
    assert "line 5: column D" in warning


def test_a_shared_span_carries_the_cargo_of_the_row_that_sailed(bare, saved):
    invoke("import", saved("Date,Distance,HFO,Cargo\n2025-03-02,0,1,0\n2025-03-02,100,9,1000\n"))
    assert ask("totals")["eeoi"]["g_per_t_nm"] == pytest.approx(10 * 3.114e6 / (1000 * 100))


def test_manoeuvring_miles_are_added_and_another_distance_is_chosen(bare, saved):
    path = saved("Vessel:,MV Stock\nDate,Obs dist,Log dist,Manoeuvring miles,HFO\n2025-03-02,200,210,4,20\n")
    options = (path, "--dry-run", "--map", "D=distance_nm")
    assert ask("import", *options)["distance_nm"] == 204
    assert ask("import", *options, "--map", "C=distance_nm")["distance_nm"] == 214


@pytest.mark.parametrize("ahead", ["Distance to run", "Miles to sail", "Distance to port"])
def test_the_miles_still_ahead_are_not_the_run(bare, saved, ahead):
    path = saved(f"Date,{ahead},Total distance,HFO\n2025-03-02,700,300,20\n")
    assert ask("import", path)["distance_nm"] == 300


def test_day_or_month_first(bare, saved):
    monthly = saved("Date,Hours,HFO\n01/02/2025,600,500\n01/03/2025,600,500\n")
    assert "--dates" in invoke("import", monthly, code=2).stderr
    assert ask("import", monthly, "--dates", "dmy", "--dry-run")["to"] == "2025-03-01T12:00:00Z"
    daily = ask("import", saved("Date,Hours,HFO\n01/02/2025,24,20\n01/03/2025,24,20\n"), "--dry-run")
    assert daily["to"] == "2025-01-03T12:00:00Z"
    assert "month first" in daily["warnings"][0]
    assert not Path(bare.storage.path).exists()


def test_an_implausible_row_is_named_and_imported(bare, saved):
    path = saved("time,distance_nm,hours_under_way,hfo_t\n2025-03-02,300,24,21\n2025-03-03,3000,24,21\n")
    assert "line 3: 2025-03-03 12:00 is implausible: 3000 nm in 24 h" in invoke("import", path).stderr
    assert sums()[1] == 3300


def test_an_ovd_log_abstract(bare, saved):
    path = saved(
        "IMO,Date_UTC,Time_UTC,Event,Voyage_From,Time_Since_Previous_Report,Time_Elapsed_Sailing,"
        "Time_Elapsed_Maneuvering,Distance,Cargo_Mt,Latitude_Degree,Latitude_Minutes,ME_Consumption_HFO,"
        "AE_Consumption_MGO,ME_Consumption_M,Boiler_Consumption_O,HFO_ROB,Shore_Side_Electricity_Reception\n"
        "9074729,2025-03-02,00:00,Departure,HRSPU,6,0,0,0,500,43,30,0,0.5,,,400,900\n"
        "9074729,2025-03-02,12:00,Noon,HRSPU,12,11,1,150,500,42,10,9.125,1,2,,391,\n"
        "9074729,2025-03-09,12:00,Noon,HRSPU,24,24,0,300,500,40,5,20,1,,,250,\n"
    )
    invoke("import", path)
    totals = ask("totals")
    assert (totals["from"], totals["energy_kwh"]["shore"]) == ("2025-03-01T18:00:00Z", 900)
    assert sums() == ({"hfo": 29.125, "diesel": 2.5, "methanol": 2}, 450, 35)
    assert sums("--from", "2025-03-03", "--to", "2025-03-08")[1] == 0


def test_an_ovd_bunker_report_is_imported_once_and_corrected(bare, saved):
    report = (
        "IMO,BDN_Number,Bunker_Delivery_Date,Bunker_Delivery_Time,Fuel_Type,Mass,Density_At_15dg\n"
        "9074729,A1,2025-03-02,08:30,HFO,500.25,0.9903\n9074729,A2,2025-03-02,11:00,MGO,40,\n"
    )
    assert ask("import", saved(report))["added"] == 2
    again = ask("import", saved(report.replace(",40,", ",41,")))
    assert (again["added"], again["corrected"], again["unchanged"]) == (0, 1, 1)
    assert [(row["at"], row["description"]) for row in ask("log", "list")["records"]] == [
        ("2025-03-02T08:30:00Z", "Delivery A1: 500.25 t of hfo, 990.3 kg/m³"),
        ("2025-03-02T11:00:00Z", "Delivery A2: 41 t of diesel"),
    ]


def test_where_both_exist_the_meter_counts_and_the_difference_is_shown(fitted, saved):
    readings = "".join(f"{1740830400 + 600 * n},1000,12\n" for n in range(145))  # 1 March, noon to noon
    invoke("replay", saved("time,logger.flow,logger.sog\n" + readings, "readings.csv"))
    path = saved("Date,Distance,ME MGO\n2025-03-02,290,25\n2025-03-03,300,26\n")
    shown = {
        d["what"]: (d["reported"], d["metered"]) for d in ask("import", path, "--dry-run")["differences"]
    }
    assert shown == {"fuel_t": (25, pytest.approx(24)), "distance_nm": (290, pytest.approx(288))}
    assert "+1.00 (+4.2 %)" in invoke("import", path).stdout
    assert ask("totals")["fuel_t"]["diesel"] == pytest.approx(24 + 26)


B30 = '[fuels.b30]\nkind = "hfo"\nbio_mass_pct = 30\nbio_lcv_mj_kg = 37\nbio_intensity_g_mj = 15\n'
B30_CF = (0.3 * 37 * 0.555 + 0.7 * 40.2 * 3.114) / (0.3 * 37 + 0.7 * 40.2)


def add_to_ship_file(tmp_path, text):
    with (tmp_path / "ship.toml").open("a") as file:
        file.write(text)


def test_plain_fuel_beside_a_blend_gets_no_credit_for_biofuel(bare, saved, tmp_path):
    add_to_ship_file(tmp_path, B30 + '[consumers.main]\nrole = "main_engine"\nfuel = "b30"\n')
    assert "hfo_t as b30" in invoke("import", saved("Date,HFO\n2025-03-02,20\n"), "--dry-run").stdout
    path = saved("Date,B30,HFO\n2025-03-02,10,20\n")
    assert "could be taken for b30" in invoke("import", path, code=2).stderr
    add_to_ship_file(tmp_path, '[fuels.hfo]\nkind = "hfo"\n')
    invoke("import", path)
    assert ask("totals")["co2_t"] == pytest.approx(10 * B30_CF + 20 * 3.114)


def test_a_fuel_added_to_the_ship_file_later_must_be_back_dated(bare, saved, tmp_path):
    invoke("import", saved("Date,MGO\n2025-03-02,1\n"))
    add_to_ship_file(tmp_path, B30)
    path = saved("Date,B30\n2025-03-03,10\n")
    assert "log particulars --from 2025-03-02" in invoke("import", path, code=2).stderr
    invoke("log", "particulars", "--from", "2025-03-02", "--reason", "B30 was left out")
    invoke("import", path)
    assert ask("totals")["co2_t"] == pytest.approx(3.206 + 10 * B30_CF)
