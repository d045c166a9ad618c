"""Delivery notes as an OVD bunker report.

A blend takes three rows: the blend, and then its bio part and its fossil part, which name it in Used_By_BDN.
"""

from collections.abc import Iterator

from keelwatch._base.times import utc
from keelwatch.compliance.dcs import imo_number
from keelwatch.records.model import Bunker
from keelwatch.reports.bunkering import as_delivered
from keelwatch.reports.ovd_words import Export, cautions, decimal, fuel_names, locodes
from keelwatch.reports.sheets import Cell
from keelwatch.ship.model import Fuel
from keelwatch.timeline.books import Books

_HEADER = (
    "IMO", "BDN_Number", "Bunker_Delivery_Date", "Bunker_Delivery_Time", "Fuel_Type", "Mass", "Bunker_Port",
    "Density_At_15dg", "Sulphur_Content",
)  # fmt: skip
_OF_BIOFUEL = ("Sustainability", "Lower_Heating_Value", "IMO_GHG_Intensity")
_BIO_WORDS = {"lng": "BioLNG", "methanol": "BioMethanol"}
_ANY_BIOFUEL = "OtherBio"  # a delivery note in the ledger does not say whether it is FAME or HVO
_NAMED = 5  # delivery notes in one warning
Fields = dict[str, Cell]


def bunker_report(books: Books, span_s: tuple[float, float]) -> Export:
    particulars = books.particulars_at(span_s[1])
    locode = locodes(books, particulars)
    rows: list[Fields] = []
    lacking: dict[str, list[str]] = {}  # by warning, the numbers of the notes
    for note in (own for own in books.records_of(Bunker) if span_s[0] <= own.at_s < span_s[1]):
        shared: Fields = {
            "IMO": imo_number(particulars),
            "Bunker_Delivery_Date": f"{utc(note.at_s):%Y-%m-%d}",
            "Bunker_Delivery_Time": f"{utc(note.at_s):%H:%M}",
            "Bunker_Port": locode(note.port),
        }
        own_rows = [shared | fields for fields in _rows(note, as_delivered(books, note))]
        rows += own_rows
        for warning in _warnings(note, own_rows):
            lacking.setdefault(warning, []).append(note.number)
    header = [*_HEADER, *(name for name in (*_OF_BIOFUEL, "Used_By_BDN") if any(name in row for row in rows))]
    warnings = [f"{warning} Deliveries: {_listed(numbers)}." for warning, numbers in lacking.items()]
    return Export(
        header, [[row.get(name) for name in header] for row in rows], cautions(particulars) + warnings
    )


def _rows(note: Bunker, fuel: Fuel) -> list[Fields]:
    fossil, share = fuel_names(note.kind, note.fuel, note.grade).word, fuel.bio_mass_pct / 100
    whole: Fields = {
        "BDN_Number": note.number,
        "Fuel_Type": fossil,
        "Mass": decimal(note.mass_t),
        "Density_At_15dg": decimal(note.density_kg_m3 and note.density_kg_m3 / 1000),
        "Sulphur_Content": decimal(note.sulphur_pct),
    }
    bio: Fields = {
        "Fuel_Type": _BIO_WORDS.get(note.kind, _ANY_BIOFUEL),
        "Sustainability": note.certificate or None,
        "Lower_Heating_Value": decimal(fuel.bio_lcv_mj_kg),
        "IMO_GHG_Intensity": decimal(fuel.bio_intensity_g_mj),
    }
    if share in (0, 1):
        return [whole | bio if share else whole]

    def part(suffix: str, own_share: float) -> Fields:
        mass = decimal(note.mass_t * own_share)
        return {"BDN_Number": f"{note.number}-{suffix}", "Used_By_BDN": note.number, "Mass": mass}

    return [
        whole | {"Fuel_Type": "Blend"},
        part("bio", share) | bio,
        part("fossil", 1 - share) | {"Fuel_Type": fossil},
    ]


def _warnings(note: Bunker, rows: list[Fields]) -> Iterator[str]:
    if note.port and not rows[0]["Bunker_Port"]:
        yield "Bunker_Port is empty, because the port has no UN/LOCODE. Give it one under [navigation.ports]."
    for row in rows:
        for name in _OF_BIOFUEL:
            if name in row and row[name] is None:
                yield f"OVD needs {name} for a biofuel, and it is not on record."
        if row["Fuel_Type"] == _ANY_BIOFUEL:
            yield f"Fuel_Type is {_ANY_BIOFUEL}. Change it to FAME or HVO if the certificate says so."
        if row["Fuel_Type"] == "Other":
            yield "Fuel_Type is Other. Agree on this fuel and its carbon factor with the verifier."


def _listed(numbers: list[str]) -> str:
    more = len(numbers) - _NAMED
    return ", ".join(numbers[:_NAMED]) + f" and {more:,} more" * (more > 0)
