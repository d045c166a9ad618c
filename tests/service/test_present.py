"""The live figures, from the latest readings."""

from pytest import approx

from keelwatch.ledger.writer import Writer
from keelwatch.model.live import ChannelNow, DeviceNow
from keelwatch.service.datalogger import DataLogger
from keelwatch.ship.load import load_ship
from tests.ships import Small


def burn(small, **values):
    ship = load_ship(small.config)
    channels = {key: ChannelNow() for key in ship.devices["m"].channels}
    channels |= {key: ChannelNow(value, 1, False) for key, value in values.items()}
    with Writer(small.ledger) as writer:
        live = DataLogger(ship, writer, 10).live({"m": DeviceNow(True, 1, 0, None, channels)}, 10)
    return live.fuel_kg_h.now, live.fuel_kg_h.estimated


def test_a_density_that_is_read_on_the_supply_serves_the_return_too(tmp_path):
    keys = {"flow": "flow_l", "return_flow": "flow_back", "return_temperature": "temp_back"}
    ship = Small(tmp_path, temperature="temp", density="rho", **keys)
    ship.edit('flow_back = { unit = "kg/h" }', 'flow_back = { unit = "l/h" }')
    found = burn(ship, flow_l=1200, flow_back=900, temp=40, temp_back=40, rho=820)
    assert found == (approx(300 * 0.82), False)


def test_the_engines_own_figure_is_shown_as_an_estimate_while_the_meter_is_silent(tmp_path):
    """The curve would give 180 kg/h."""
    ship = Small(tmp_path, total="total", flow="flow_l", power="power")
    ship.edit("\nflow_l = { unit", "\nflow_l = { computed = true, unit")
    assert burn(ship, flow_l=200, power=900) == (approx(200 * 0.86), True)
