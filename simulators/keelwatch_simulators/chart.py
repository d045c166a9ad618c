"""The deep-sea ship's ports, and the sea lanes between them. Positions are rough: not for navigation."""

import heapq
from collections import defaultdict
from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np

from keelwatch_simulators.physics import legs

Point = tuple[float, float]  # latitude and longitude


@dataclass(frozen=True)
class Port:
    name: str
    locode: str
    fairway: tuple[Point, ...]  # from the berth out to the anchorage, which lies outside the port
    gas_oil: bool = True  # the scrubber may not be used here, so the ship changes over

    @property
    def berth(self) -> Point:
        return self.fairway[0]

    @property
    def roads(self) -> Point:
        return self.fairway[-1]


# fmt: off
ROTTERDAM = Port("Rotterdam", "NLRTM", ((51.955, 4.140), (51.985, 4.060), (52.03, 3.65)))
IMMINGHAM = Port("Immingham", "GBIMM", ((53.633, -0.165), (53.56, 0.08), (53.58, 0.40)))
FAWLEY = Port("Fawley", "GBFAW", ((50.836, -1.325), (50.78, -1.27), (50.75, -1.08), (50.62, -0.92)))
LE_HAVRE = Port("Le Havre", "FRLEH", ((49.475, 0.120), (49.487, 0.085), (49.55, -0.20)))
SINES = Port("Sines", "PTSIE", ((37.945, -8.885), (37.925, -8.895), (37.85, -9.15)))
BARCELONA = Port("Barcelona", "ESBCN", ((41.330, 2.165), (41.29, 2.17), (41.15, 2.30)))
FOS = Port("Fos-sur-Mer", "FRFOS", ((43.405, 4.885), (43.36, 4.94), (43.17, 4.95)))
AUGUSTA = Port("Augusta", "ITAUG", ((37.205, 15.195), (37.197, 15.235), (37.17, 15.50)))
PIRAEUS = Port("Piraeus", "GRPIR", ((37.950, 23.598), (37.92, 23.59), (37.75, 23.68)))
ALIAGA = Port("Aliaga", "TRALI", ((38.830, 26.945), (38.86, 26.92), (38.85, 26.65)))
ALEXANDRIA = Port("Alexandria", "EGALY", ((31.165, 29.850), (31.16, 29.80), (31.30, 29.62)), gas_oil=False)
NEW_YORK = Port("New York", "USNYC", ((40.655, -74.075), (40.60, -74.04), (40.52, -74.00), (40.42, -73.70)))
HOUSTON = Port("Houston", "USHOU", ((29.612, -95.00), (29.61, -94.95), (29.35, -94.77), (29.34, -94.68),
                                    (29.15, -94.45)))
GIBRALTAR = Port("Gibraltar", "GIGIB", ((36.138, -5.368), (36.09, -5.39), (36.00, -5.35)), gas_oil=False)
MARSAXLOKK = Port("Marsaxlokk", "MTMAR", ((35.818, 14.545), (35.805, 14.57), (35.80, 14.85)))

CARGO_PORTS = (ROTTERDAM, IMMINGHAM, FAWLEY, LE_HAVRE, SINES, BARCELONA, FOS, AUGUSTA, PIRAEUS, ALIAGA,
               ALEXANDRIA, NEW_YORK, HOUSTON)
BUNKER_PORTS = (GIBRALTAR, MARSAXLOKK)

_HINDER, _GREENWICH, _CASQUETS, _USHANT = (51.90, 2.60), (50.40, 0.00), (50.00, -2.90), (48.80, -5.80)
_ST_VINCENT, _GATA, _GALITE, _PASSERO = (36.70, -9.30), (36.40, -2.10), (37.85, 8.80), (36.35, 15.30)
_IBIZA, _SOUNION, _MATAPAN, _FLORIDA = (38.80, 0.75), (37.50, 23.95), (36.25, 22.50), (27.60, -79.60)
_LANES = (
    (ROTTERDAM.roads, _HINDER, (51.05, 1.60), (50.55, 0.90), _GREENWICH, _CASQUETS, _USHANT, (43.20, -10.00),
     (38.70, -9.95), _ST_VINCENT, (35.95, -6.20), (35.95, -5.60), GIBRALTAR.roads, _GATA, (37.20, 3.00),
     _GALITE, (37.40, 11.30), (37.05, 12.20), _PASSERO, _MATAPAN, (36.40, 22.95), (36.38, 23.30), _SOUNION,
     (37.68, 24.20), (38.05, 24.66), (38.78, 25.60), (38.80, 26.30), ALIAGA.roads),
    (ROTTERDAM.roads, (53.10, 1.70), IMMINGHAM.roads), (_HINDER, (52.70, 2.20), (53.10, 1.70)),
    (_GREENWICH, FAWLEY.roads, (50.45, -1.20), _CASQUETS),
    (_GREENWICH, LE_HAVRE.roads, (49.90, -1.20), _CASQUETS),
    ((38.70, -9.95), SINES.roads, _ST_VINCENT),
    (_GATA, (37.45, -0.50), _IBIZA, BARCELONA.roads, (41.80, 3.50), FOS.roads, (38.70, 7.90), _GALITE),
    (BARCELONA.roads, (40.20, 4.60), _GALITE),
    (_PASSERO, (36.70, 15.45), AUGUSTA.roads, _MATAPAN),
    ((37.05, 12.20), (36.25, 14.45), MARSAXLOKK.roads, _PASSERO),
    (_SOUNION, PIRAEUS.roads),
    (_PASSERO, (34.40, 23.80), ALEXANDRIA.roads, (35.25, 26.60), (36.10, 25.00), (36.55, 24.05), _SOUNION),
    (_CASQUETS, (49.50, -6.50), (48.50, -25.0), (45.50, -42.0), (42.00, -52.0), (40.40, -69.3),
     NEW_YORK.roads, (35.00, -74.6), _FLORIDA, (25.20, -79.85), (24.30, -80.9), (24.20, -83.0),
     HOUSTON.roads),
    (_ST_VINCENT, (36.30, -25.0), (36.00, -40.0), (33.50, -65.0), _FLORIDA),
    ((36.30, -25.0), (37.60, -32.0), (40.40, -69.3)), ((45.50, -42.0), (33.50, -65.0)),
)
# fmt: on


def miles(points: tuple[Point, ...]) -> float:
    return float(legs(*np.array(points).T)[0].sum())


@cache
def _neighbours() -> dict[Point, list[tuple[Point, float]]]:
    neighbours = defaultdict(list)
    for lane in (*_LANES, *(port.fairway for port in CARGO_PORTS + BUNKER_PORTS)):
        for one, other in pairwise(lane):
            apart_nm = miles((one, other))
            neighbours[one].append((other, apart_nm))
            neighbours[other].append((one, apart_nm))
    return neighbours


@cache
def route(start: Point, end: Point) -> tuple[Point, ...]:
    """The shortest way along the lanes."""
    seen = set()
    ways: list[tuple[float, tuple[Point, ...]]] = [(0.0, (start,))]
    while True:
        run_nm, way = heapq.heappop(ways)
        if way[-1] == end:
            return way
        if way[-1] not in seen:
            seen.add(way[-1])
            for point, apart_nm in _neighbours()[way[-1]]:
                heapq.heappush(ways, (run_nm + apart_nm, (*way, point)))
