"""From what the crew calls a port to its UN/LOCODE."""

import re
import unicodedata
from collections.abc import Iterable
from functools import lru_cache
from string import ascii_uppercase
from typing import NamedTuple

from keelwatch.records.model import Port, Report
from keelwatch.rules import eu
from keelwatch.ship import model
from keelwatch.timeline.books import Books

Position = tuple[float, float]
_CODE = r"[A-Z]{2} ?[A-Z2-9]{3}"
_NAME_AND_CODE = re.compile(rf"(.+?)\s*[(\[]({_CODE})[)\]]")
# Names that look like a code in capitals. GENOA would lie in Georgia, and BREST in Brazil.
_FIVE_LETTERS = """
    ALTEA AMBON AQABA ARZEW BAHIA BANFF BASRA BATAM BEIRA BELEM BERRE BRAKE BREST BUSAN CADIZ CAIRO
    CALVI CAPRI CESME CEUTA CHIBA CHIOS COLON CORFU COWES DAKAR DAVAO DELFT DENIA DERNA DOVER DUBAI
    EILAT EMDEN GABES GAETA GAVLE GENOA GHENT GIJON GOOLE HAIFA HALLE HANKO IBIZA ISMIT IZMIR IZMIT
    JEDDA KERCH KLANG KOCHI KOPER KOTKA KOTOR LAGOS LARNE LEITH LIMON LULEA MACAU MAHON MALMO MALTA MANTA
    MASAN MIAMI MILOS MOLDE NATAL NAXOS ODESA OLBIA OSAKA PALMA PAROS PARIS PATRA PEMBA PERTH PITEA
    PLOCE POOLE PORTO PRAIA PUSAN RAAHE RAUMA RODOS ROGAC RONNE ROUEN SAMOS SIDON SINES SITIA SKIVE SOCHI
    SOHAR SPLIT SUAPE SYROS TAMPA TANGA TEXAS TOKYO TUNIS TURKU ULSAN VAASA VARNA VISBY VLORE VOLOS WUHAN
    YANBU YSTAD ZADAR
    BAKAR KALIX KUNDA MARIN MUUGA NARVA PARNU PIRAN PYLOS SOUDA STORD THIRA TINOS VARDO VADSO VIANA VEJLE
"""


class Place(NamedTuple):
    name: str
    locode: str | None = None

    def is_same(self, other: "Place | None") -> bool:
        if other is None:
            return False
        if self.locode and other.locode:
            return self.locode == other.locode
        return folded(self.name) == folded(other.name)


@lru_cache(maxsize=4096)
def folded(name: str) -> str:
    """Fos-sur-Mer and FOS SUR MER are one name."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name.casefold())))


@lru_cache(maxsize=4096)
def checked_code(text: str | None) -> str | None:
    """None for a code that names no country. Such a port is asked for, and never taken for a third one."""
    try:
        return eu.Port(text).locode if text else None
    except ValueError:
        return None


class Gazetteer:
    """Every port that the ship file or the log has ever named. Ports do not move, so dates do not matter."""

    def __init__(self, books: Books) -> None:
        self.listed: dict[str, model.Port] = {}
        for version in books.versions:
            self.listed |= version.particulars.navigation.ports
        self._by_name: dict[str, Place] = {}
        self._by_code: dict[str, Place] = {}
        for _, _, record in sorted(books.standing, key=lambda item: item.seq):
            if isinstance(record, Port):
                self.learn(record.name, Place(record.name, checked_code(record.locode)))
        for name, port in self.listed.items():
            self.learn(name, Place(name, checked_code(port.locode)))
        self._positions = {
            code: (port.lat, port.lon)
            for name, port in self.listed.items()
            if (code := self.named(name).locode)
        }
        reports = books.records_of(Report)
        texts = {text for own in reports for text in (own.port, own.from_port, own.to_port)}
        self._mistyped = _mistyped({code for text in texts if (code := self._as_code(text))})
        self._names_in_capitals = any(self._is_name_in_capitals(text) for text in texts)

    def learn(self, name: str, place: Place) -> None:
        if place.locode:
            self._by_name[folded(name)] = self._by_code[place.locode] = place

    def named(self, name: str, locode: str | None = None) -> Place:
        if code := checked_code(locode):
            return Place(name, code)
        return self._by_name.get(folded(name)) or self._by_code.get(name.upper()) or Place(name)

    def reported(self, text: str) -> Place:
        """A report gives a name, a code, or both, as in Rotterdam (NLRTM)."""
        if (both := _NAME_AND_CODE.fullmatch(text)) and (code := checked_code(both[2])):
            return Place(both[1], code)
        if (place := self.named(text)).locode or not (code := self._as_code(text)):
            return place
        is_unsure = self._names_in_capitals or code in self._mistyped
        return self._by_code.get(code) or (place if is_unsure else Place(code, code))

    def position(self, place: Place) -> Position | None:
        return self._positions.get(place.locode or "")

    @staticmethod
    def _as_code(text: str) -> str | None:
        return checked_code(text) if re.fullmatch(_CODE, text) and text not in _FIVE_LETTERS else None

    @staticmethod
    def _is_name_in_capitals(text: str) -> bool:
        return text.isupper() and len(folded(text)) > 5 and not _NAME_AND_CODE.fullmatch(text)


def _mistyped(codes: set[str]) -> set[str]:
    """MLRTM would lie in Mali. If the reports have NLRTM too, both are asked about."""
    return {
        code
        for code in codes
        for letter in ascii_uppercase
        for twin in (letter + code[1:], code[0] + letter + code[2:], code[1] + code[0] + code[2:])
        if twin != code and twin in codes
    }


def first_with_code(places: Iterable[Place | None]) -> Place | None:
    known = [place for place in places if place]
    return next((place for place in known if place.locode), known[0] if known else None)
