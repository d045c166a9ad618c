"""Small files in the shapes that crews keep, each with figures that can be added up by hand."""

from pathlib import Path

import pytest

from benchmarks.imports.saving import Habits, write_csv, write_ods, write_xlsx
from tests.records.ships import BARE
from tests.support import ask, invoke


@pytest.fixture(autouse=True)
def ship(bare, saved):
    saved(BARE + '[fuels.mgo]\nkind = "diesel"\ndensity_kg_m3 = 850\n', "ship.toml")


def days(header, *rows):
    """A table from 13 March on."""
    return f"Date,{header}\n" + "".join(f"2025-03-{13 + n},{row}\n" for n, row in enumerate(rows))


def figures(*arguments):
    """Miles, hours, and tonnes of hfo and of diesel."""
    found = ask("import", *arguments, "--dry-run")
    fuel_t = (found["fuel_t"].get(kind, 0) for kind in ("hfo", "diesel"))
    return tuple(round(value, 6) for value in (found["distance_nm"], found["hours_under_way"], *fuel_t))


READ = {
    "running miles": (days("Dist,HFO", "200,20", "410,21", "630,19"), (630, 0, 60, 0)),
    "running hours": (days("Miles,Total steaming time", "300,24", "290,48", "290,72"), (880, 72, 0, 0)),
    "a counter": (days("Miles,Flowmeter HFO (t)", "0,18220", "200,18240", "210,18261"), (410, 0, 41, 0)),
    "a running total beside its parts": (
        days("Miles,M/E HFO,A/E HFO,Total HFO", "300,20,2,22", "290,21,2,45", "290,19,2,66"),
        (880, 0, 66, 0),
    ),
    "stock under a bare name": (days("Miles,IFO", "0,280.5", "290,260.1", "295,239.8"), (585, 0, 40.7, 0)),
    "stock and a delivery": (
        days("Miles,HFO ROB,HFO bunkered", "0,820,0", "300,800,0", "290,1279,500"),
        (590, 0, 41, 0),
    ),
    "a total with a date of its own": (
        days("Event,Miles,HFO", "Noon,200,15", "Noon,210,16", "Recap,410,31"),
        (410, 0, 31, 0),
    ),
    "two half days and a whole one": (
        "Date,Miles,HFO\n2025-03-13 00:00,150,10\n2025-03-13 12:00,150,10\n2025-03-14 12:00,300,20\n",
        (600, 0, 40, 0),
    ),
    "a fuel's row that is the sum of two others": (
        "Date,Miles,Fuel,Used\n2025-03-13,0,HFO,1\n2025-03-13,0,MGO,2\n2025-03-14,0,HFO,1\n2025-03-14,0,MGO,3\n",
        (0, 0, 2, 5),
    ),
    "a unit in the title": ("Fuel in m3\n" + days("Miles,MGO", "300,10", "290,10"), (590, 0, 0, 17)),
    "a column of units": (days("Miles,MGO,Unit", "30,380,litres", "29,400,litres"), (59, 0, 0, 0.663)),
    "units in the cells": (days("Distance,HFO", "300 nm,20.0 MT", "290 nm,21 MT"), (590, 0, 41, 0)),
    "hh.mm": (days("Miles,Steaming time (hh.mm)", "300,23.30", "290,23.45"), (590, 47.25, 0, 0)),
    "minutes in their own column": (days("Hrs,Min,Miles", "23,30,300", "23,45,290"), (590, 47.25, 0, 0)),
    "hours in port": (days("Status,Hours,Miles", "Sea,24,300", "Port,24,0"), (300, 24, 0, 0)),
    "miles are speed times hours": (
        days("Kasi,Umbali,Saa,HFO", "12.5,300,24,20", "12,120,10,9", "11,264,24,19"),
        (684, 58, 48, 0),
    ),
    "cylinder oil under a code": (
        days("Miles,HFO,MGO,MECC ltr", *["300,20,2,160"] * 4, "0,1,3,0"),
        (1200, 0, 81, 11),
    ),
    "thousands in a month": (
        "Month;Miles;HFO\nJan 2025;6.000;1.050\nFeb 2025;5.800;990\n",
        (11800, 0, 2040, 0),
    ),
    "a running total whose first row has no hours": (
        days("Hours,Total distance", ",300", "24,590", "24,890", "12,1040", "0,1040"),
        (1040, 60, 0, 0),
    ),
    "a running total that only the fuel shows": (
        days("Total distance,HFO", "300,20", "590,20", "150,10", "440,20", "520,6"),
        (1110, 0, 76, 0),
    ),
    "a little fuel that rises by chance": (
        days("Miles,HFO,MGO", "300,20,1", "290,21,2", "280,19,3"),
        (870, 0, 60, 6),
    ),
    "a ferry's crossings": (
        "Date,Route,Miles,MGO\n"
        + "".join(f"2025-03-{day},{way},23,1\n" for day in (13, 14) for way in ("A-B", "B-A")),
        (92, 0, 0, 4),
    ),
    "KL, which is also a word for the clock": (
        days("Miles,Fuel,Quantity (KL)", "300,MGO,10.15", "290,MGO,9.45"),
        (590, 0, 0, 16.66),
    ),
    "a column of units after the fresh water": (
        days("Miles,MGO,Water (t),Unit", "300,10,7,m3", "290,10,8,m3"),
        (590, 0, 0, 17),
    ),
    "kilolitres": (days("Miles,Diesel [kilolitres]", "300,20", "290,20"), (590, 0, 0, 34)),
    "rates beside the amount": (
        days("Miles,HFO cons,HFO per day,HFO kg/nm", "300,20,20,66.7", "290,21,21,72.4"),
        (590, 0, 41, 0),
    ),
    "months on their side": (
        ",Jan-25,Feb-25,Total\nMiles,6000,5800,11800\nHFO,450,430,880\n",
        (11800, 0, 880, 0),
    ),
    "the IMO's daily sheet": (
        "Date from (dd/mm/yyyy),Date to (dd/mm/yyyy),Distance (n.m),Hours Underway,Fuel Consumption,\n"
        ",,,,DO/GO,HFO\n01/01/2025,,210,24:00,2,19\n02/01/2025,,283,23:30,2,20\nTotal,,493,47:30,4,39\n",
        (493, 47.5, 39, 4),
    ),
    "running hours within a day": (
        days("Miles,Hours underway", "50,4", "60,9", "55,13.5", "62,18.5"),
        (227, 18.5, 0, 0),
    ),
    "hours as hhmm": (days("Miles,Hours underway", "280,2330", "275,2245"), (555, 46.25, 0, 0)),
    "time sailed": (days("Miles,Time sailed", "280,24", "120,10"), (400, 34, 0, 0)),
    "miles laden and in ballast": (days("Laden miles,Ballast miles", "280,0", "100,150"), (530, 0, 0, 0)),
    "hectolitres": ("Fuel in hectolitres\n" + days("Miles,MGO", "80,60", "75,40"), (155, 0, 0, 8.5)),
    "thousands of litres": (days("Miles,MGO '000 l", "80,6", "75,4"), (155, 0, 0, 8.5)),
    "a note that is no unit": (
        "Received 500 litres MGO\n" + days("Miles,MGO", "80,6", "75,4"),
        (155, 0, 0, 10),
    ),
    "units at the far side": (
        "Item,14.03.2025,15.03.2025,Unit\nDistance,80,75,nm\nMGO,6,4,m3\n",
        (155, 0, 0, 8.5),
    ),
    "a boiler of hot water": (days("Miles,HFO,Water heater diesel", "280,18,1", "275,19,2"), (555, 0, 37, 3)),
    "in, out and stock": (
        days("Miles,HFO in,HFO out,HFO stock", "280,0,18,382", "275,100,19,463"),
        (555, 0, 37, 0),
    ),
    "rows of fuel burned and of stock": (
        "Date,Item,HFO\n2025-03-13,Consumed,18\n2025-03-13,ROB,100\n2025-03-14,Consumed,19\n2025-03-14,ROB,81\n",
        (0, 0, 37, 0),
    ),
    "a fuel in two rows": (
        "Date,Miles,Fuel,Used\n2025-03-13,280,HFO,16\n2025-03-13,280,HFO,2\n2025-03-13,280,MGO,1\n",
        (280, 0, 18, 1),
    ),
    "a total at the month's end": (
        days("Miles,HFO", "280,18", "275,19") + "2025-03-31,555,37\n",
        (555, 0, 37, 0),
    ),
    "a sum brought forward": (days("Type,Miles,HFO", "B/F,4000,300", "Noon,280,18"), (280, 0, 18, 0)),
    "a row that was pasted twice": (
        days("Miles,HFO", "280,18", "275,19") + "2025-03-14,275,19\n",
        (555, 0, 37, 0),
    ),
    "a mail": (
        "Subject: noon\n\nAA) DATE - 14 December 2025 1200 UTC\nBB) DIST RUN - 301 NM\nCC) DTG - 1200 NM\n"
        "DD) CONS IFO 380: 21.4 MT\nEE) ROB IFO 380: 700.1 MT\nFF) RECEIVED IFO 380\n",
        (301, 0, 21.4, 0),
    ),
}


@pytest.mark.parametrize("shape", READ)
def test_it_is_read_with_no_option(saved, shape):
    content, expected = READ[shape]
    assert figures(saved(content)) == expected


ENDS = {
    "a zone": (days("Time,Zone,Miles", "12:00,+8,300", "12:00,+9,290"), "03-14T03"),
    "a zone that only the hours show": (
        days("Time,Vyond,Miles,Hours", "12:00,8,300,24", "12:00,9,290,23", "12:00,10,290,23"),
        "03-15T02",
    ),
    "a zone description": (days("Time,ZD,Miles", "12:00,+5,300", "12:00,+6,290"), "03-14T18"),
    "a zone by its name": (days("Time,TZ,Miles", "12:00,CET,300", "12:00,CET,290"), "03-14T11"),
    "a zone to the west": (days("Time,Zone,Miles", "12:00,5W,300", "12:00,4W,290"), "03-14T16"),
    "a zone in the header": (days("Time (JST),Miles", "12:00,300", "12:00,290"), "03-14T03"),
    "a zone in the title": ("Noon log (GMT-3)\n" + days("Time,Miles", "12:00,300", "12:00,290"), "03-14T15"),
    "months as their first days": ("Date,Miles\n2025-01-01,6000\n2025-02-01,5800\n", "03-01T00"),
    "years as their last days": ("Date,Miles\n2024-12-31,50000\n2025-12-31,48000\n", "12-31T12"),
    "a period in one cell": (
        "Period,Miles\n1.3.2025 - 10.3.2025,3000\n11.3.2025 - 20.3.2025,2900\n",
        "03-21T00",
    ),
    "a period under unknown words": ("Out,In,Miles\n2025-03-01 06:00,2025-03-09 08:00,2300\n", "03-09T08"),
    "a report's number that looks like a time": (
        "Event_Id,Date_UTC,Time_UTC,Distance\n2025031304311,2025-03-13,04:00,300\n",
        "03-13T04",
    ),
}


@pytest.mark.parametrize("shape", ENDS)
def test_when_the_last_report_ends(saved, shape):
    content, end = ENDS[shape]
    assert ask("import", saved(content), "--dry-run")["to"] == f"2025-{end}:00:00Z"


FLEET = (
    "Hull,Date,Miles,HFO\nH1,2025-03-13,300,20\nH2,2025-03-13,280,30\n"
    "H1,2025-03-14,290,21\nH2,2025-03-14,270,29\n"
)
TABLES = (
    "MV Alfa\n"
    + days("Miles,HFO", "300,20", "290,21")
    + "\nMV Bravo\n"
    + days("Miles,HFO", "280,30", "270,29")
)
ASKED = {
    "an unknown fuel": (
        days("Miles,HFO,Gasolina", "300,20,0", "290,0,22"),
        "--map Gasolina=KIND",
        "Gasolina=diesel",
        (590, 0, 20, 22),
    ),
    "an unknown unit": (
        days("Miles,MGO (drums)", "30,12", "29,14"),
        "no unit that can be used",
        "C=diesel,m3",
        (59, 0, 0, 22.1),
    ),
    "drums": (days("Miles,MGO (drums)", "30,6", "29,4"), "=SIZEl", "C=200l", (59, 0, 0, 1.7)),
    "a volume with no unit": (days("Miles,MGO volume", "30,6", "29,4"), "=m3", "C=m3", (59, 0, 0, 8.5)),
    "an energy": (days("Miles,MGO MWh", "30,60", "29,40"), "=SIZEkg", "C=84kg", (59, 0, 0, 8.4)),
    "a stock that could be a day's fuel": (
        days("Miles,HFO", "0,95.5", "280,77.5", "275,58.5"),
        "=stock:hfo",
        "C=stock:hfo",
        (555, 0, 37, 0),
    ),
    "a small delivery under an unknown word": (
        days("Miles,HFO ROB,Intag", "0,400,", "280,382,", "275,373,10", "275,354,"),
        "Intag=bunkered:hfo",
        "Intag=bunkered:hfo",
        (830, 0, 56, 0),
    ),
    "miles in ice": (
        days("Distance open water,Distance in ice", "280,0", "100,50"),
        "=distance_nm,add",
        "C=distance_nm,add",
        (430, 0, 0, 0),
    ),
    "weeks by their first days": (
        "Week commencing,Miles\n2025-03-03,1900\n2025-03-10,1950\n",
        "=start",
        "A=start",
        (3850, 0, 0, 0),
    ),
    "litres with no unit": (
        days("Miles,MGO", "300,21000", "290,19000"),
        "--map MGO=l",
        "MGO=l",
        (590, 0, 0, 34),
    ),
    "litres that may be pilot fuel": (
        days("Miles,LNG,MGO,MECC ltr", *["300,20,2,160"] * 4, "0,1,3,0"),
        "names no kind",
        "E=ignore",
        (1200, 0, 0, 11),
    ),
    "a course beside the miles": (
        days("Sailing hours,Advance,Co.,HFO", "24,284,102,19.1", "24,264,231,21.5", "24,282,131,20.2"),
        "fit distance_nm",
        "C=distance_nm",
        (830, 72, 60.8, 0),
    ),
    "no density": (
        days("Miles,HFO (m3)", "300,20", "290,30"),
        "density_kg_m3",
        "C=980kg/m3",
        (590, 0, 49, 0),
    ),
    "a rate": (days("Miles,MGO [kg/h]", "300,800", "290,810"), "is a rate", "C=ignore", (590, 0, 0, 0)),
}


@pytest.mark.parametrize("doubt", ASKED)
def test_one_answer_settles_a_question(saved, doubt):
    content, cause, answer, expected = ASKED[doubt]
    assert cause in invoke("import", saved(content), code=2).stderr
    assert figures(saved(content), "--map", answer) == expected


@pytest.mark.parametrize(("content", "name"), [(FLEET, "h2"), (TABLES, "Bravo")], ids=["column", "titles"])
def test_one_ship_of_a_fleet(saved, content, name):
    assert "are not one ship" in invoke("import", saved(content), code=2).stderr
    assert figures(saved(content), "--ship", name) == (550, 0, 59, 0)


REFUSED = {
    "one ship cannot sail both": "Date,Miles,HFO\n2025-03-13,280,16\n2025-03-13,275,14\n",
    "in a row of bunkering": days("Event,Miles,HFO", "Noon,280,18", "Bunkering,0,100", "Noon,275,19"),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_rows_that_cannot_be_added_up(saved, cause):
    assert cause in invoke("import", saved(REFUSED[cause]), code=2).stderr


def test_mails_of_two_ships(saved):
    mails = [
        saved(f"MV {name} noon\nDate: 2025-03-{day}\nDistance: {nm}\nHFO cons: 18\n", f"{name}.txt")
        for name, day, nm in (("Anna", 13, 280), ("Berta", 14, 250))
    ]
    assert "are not one ship" in invoke("import", *mails, code=2).stderr
    assert figures(*mails, "--ship", "Berta") == (250, 0, 18, 0)


def test_an_answer_for_one_sheet(tmp_path):
    log = [["Date", "Miles", "HFO"], ["2025-03-13", 280.0, 18.0]]
    path = write_xlsx(tmp_path / "book", {"Log": log, "Bunkers": [["Date", "HFO"], ["2025-03-10", 100.0]]})
    assert "'Bunkers!HFO=bunkered:hfo'" in invoke("import", path, code=2).stderr
    assert figures(path, "--map", "Bunkers!HFO=bunkered:hfo") == (280, 0, 18, 0)


def test_a_list_of_deliveries_is_no_fuel_burned(bare, saved):
    path = saved("Bunker deliveries\nDate,Grade,Quantity (mt)\n2025-03-13,HFO,300\n2025-04-14,MGO,40\n")
    assert "a delivery needs" in invoke("import", path, code=2).stderr
    assert not Path(bare.storage.path).exists()


@pytest.mark.parametrize("write", [write_xlsx, lambda path, sheets: write_ods(path, sheets, Habits())])
def test_day_numbers_on_a_sheet_for_each_month(tmp_path, write):
    head = ["Siku", "Miles", "HFO"]
    sheets = {
        "Jan": [head, *([float(day), 300.0, 20.0] for day in (29, 30, 31))],
        "Feb": [head, [1.0, 280.0, 19.0]],
    }
    path = write(tmp_path / "book", sheets)
    assert "--year YEAR" in invoke("import", path, code=2).stderr
    found = ask("import", path, "--year", 2025)
    assert (found["distance_nm"], found["to"]) == (1180, "2025-02-01T12:00:00Z")


def test_decimal_commas_do_not_pass_for_the_separator(tmp_path):
    rows = [["Form 12, rev. 3"], ["Date", "Hire, USD", "Miles", "HFO"], ["2025-03-13", 9000.0, 300.0, 20.5]]
    assert figures(write_csv(tmp_path / "log.csv", rows, Habits(mark=",", separator="\t"))) == (
        300,
        0,
        20.5,
        0,
    )
