"""A 50,000 DWT tanker with no instruments. Each day it reports 288 nm on 30.48 t, which is a CII of 6.59."""

from keelwatch._base.times import DAY_S, iso, parse_time
from tests.ships import Small

TANKER = """
[ship]
name = "V"
type = "tanker"
gross_tonnage = 29000
deadweight_t = 50000
flag = "Malta"
owner = "Old Co"
[fuels.hfo]
kind = "hfo"
density_kg_m3 = 990
"""


def tanker(folder, extra="", days=366, daily_t=30.48):
    ship = Small(folder)
    ship.config.write_text(TANKER + extra)
    noons = (iso(parse_time("2025-01-01T12:00") + day * DAY_S) for day in range(days))
    rows = [f"{noon},288,24,{daily_t}" for noon in noons]
    if rows:
        (folder / "noon.csv").write_text("\n".join(["time,distance_nm,hours_under_way,hfo_t", *rows]))
        ship.run("import", folder / "noon.csv")
    return ship
