"""Screen 8, on a terminal of 80 × 24."""

from keelwatch.ship.load import load_ship
from tests.trader import Trader


async def test_the_costs_fit_the_screen_with_their_ranges_and_the_last_voyages(tmp_path, bridge):
    ship = Trader(tmp_path, "[eu.market]\nallowance_eur = 75\n").stay("NLRTM", 6)
    ship.sail("USNYC", 600).stay("USNYC", 6).sail("NLRTM", 600).stay("NLRTM", 6)
    ship.sail("Berth three", 600).stay("Berth three", 6).done()
    async with bridge(load_ship(ship.config)) as user:
        await user.press("8")
        # 912 t count for certain, and 306 t more if the last port is a member's.
        await user.sees("[8 EU]", "ETS allowances 2,885 to 3,853", "1 fact is missing", "t of biodiesel")
        await user.sees("USNYC – NLRTM", "72,593")


async def test_a_ship_out_of_scope_gets_one_sentence(fleet, bridge):
    async with bridge(fleet["trawler"].ship) as user:
        await user.press("8")
        await user.sees("do not cover fishing ships.")
