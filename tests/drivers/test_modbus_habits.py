"""Awkward units, with nothing in the ship file but their URL and profile."""

import asyncio
import time
from contextlib import ExitStack

from keelwatch_drivers.probe import probe_devices
from tests.drivers.rigs import Slave, device, image, running, until

# A Promass has its flow, density and temperature near each other, and its total far away.
PROMASS = image(2006, "0000 429B" + " 0000" * 4 + " 8000 4454 0000 0000 0000 4220") | image(2609, "4A00 474E")
RIGHT = {"flow": 77.5, "density": 850, "temperature": 40, "total": 52810}
SCHEMES = ("modbus+tcp", "modbus+rtu", "modbus+rtu+tcp")
HABITS = {
    "40 ms": ({"needs_pause_s": 0.04}, "needs a pause"),
    "100 ms": ({"needs_pause_s": 0.1}, "needs a pause"),
    "silence": ({"most_words": 2}, "grouped read with silence"),
    "exception 4": ({"most_words": 2, "too_many_gets": 4}, "grouped read with exception 4"),
    "gateway": ({"most_words": 2, "too_many_gets": 11}, "grouped read with silence"),
    "hangs up": ({"hangs_up_after_reply": True}, "hangs up after each reply"),
    "slow to listen": ({"hangs_up_after_reply": True, "refuses_for_s": 0.08}, "hangs up after each reply"),
    "both": ({"most_words": 2, "needs_pause_s": 0.04}, "grouped read with silence"),
}


def awkward_units(stack):
    """All at once, since they mostly wait."""
    units, slaves = {}, {}
    for scheme in SCHEMES:
        for habit, (settings, _) in HABITS.items():
            if scheme != "modbus+rtu" or "hangs_up_after_reply" not in settings:
                slave = stack.enter_context(Slave({(1, 3): PROMASS}, scheme))
                vars(slave).update(settings)
                slaves[f"{scheme}/{habit}"] = slave
                units[f"{scheme}/{habit}"] = device(url=slave.url, profile="promass")
    return units, slaves


async def test_each_habit_is_learnt_within_20_s_and_named_by_probe():
    with ExitStack() as stack:
        (units, _), (probed, slaves) = awkward_units(stack), awkward_units(stack)
        probing = asyncio.create_task(probe_devices(probed))
        started_s = time.monotonic()
        async with running(**units) as heard:
            await until(lambda: all((name, RIGHT) in heard.rows for name in units))
            assert time.monotonic() - started_s < 20
            findings = await probing
    assert all(set(heard.values(name, key)) <= {RIGHT[key], None} for name in units for key in RIGHT)
    for name, finding in findings.items():
        assert (finding.problems, finding.channels["total"].value) == ([], 52810), name
        named = HABITS[name.partition("/")[2]][1]
        # A busy computer may leave the pause before the second request by itself.
        if named != "needs a pause" or 2609 in slaves[name].hurried_at:
            assert named in " ".join(finding.notes), name
    assert any(2609 in slave.hurried_at for slave in slaves.values())


async def test_a_unit_without_habits_is_said_to_have_none():
    with Slave({(1, 3): PROMASS}) as slave:
        findings = await probe_devices({"m": device(url=slave.url, profile="promass", timeout_s=5)})
    assert not [note for note in findings["m"].notes if note.startswith("It ")]


async def test_with_pause_s_no_request_is_missed():
    with Slave({(1, 3): PROMASS}, "modbus+rtu") as slave:
        slave.needs_pause_s = 0.04
        meter = device(url=slave.url, profile="promass", pause_s=0.06, poll_s=0.02, timeout_s=5)
        async with running(m=meter) as heard:
            await until(lambda: len(heard.rows) >= 3)
    assert (heard.rows[:3], heard.faults) == ([("m", RIGHT)] * 3, [])


async def test_a_unit_that_needs_a_pause_after_its_neighbours_reply():
    with Slave({(1, 3): PROMASS, (2, 3): PROMASS}, "modbus+rtu") as slave:
        slave.needs_pause_s = 0.04
        flow = {"flow": {"register": 2006, "type": "float32", "order": "CDAB"}}
        units = {
            f"u{n}": device(url=slave.url, unit_id=n, channels=flow, poll_s=0.2, timeout_s=0.1)
            for n in (1, 2)
        }
        async with running(**units) as heard:
            await until(lambda: all(len(heard.values(name, "flow")) >= 3 for name in units))
    assert any("now waits 50 ms" in cause for _, cause in heard.faults)


async def test_a_good_reply_is_kept_when_another_request_gets_none():
    with ExitStack() as stack:
        units = {}
        for scheme, silent in (("modbus+tcp", 2609), ("modbus+rtu", 2609), ("modbus+rtu+tcp", 2006)):
            slave = stack.enter_context(Slave({(1, 3): PROMASS}, scheme))
            slave.silent_at = {silent}
            units[scheme] = device(url=slave.url, profile="promass", poll_s=0.05, timeout_s=0.1)
        async with running(**units) as heard:
            await until(lambda: all(heard.values(name, "density").count(850) >= 5 for name in units))
    assert set(heard.values("modbus+rtu", "total")) == set(heard.values("modbus+rtu+tcp", "flow")) == {None}
    assert "registers 2609 to 2610: unit 1 did not answer" in dict(heard.faults)["modbus+tcp"]


async def test_an_old_victron_gx_gives_all_but_its_power_until_the_note_is_followed():
    registers = image(258, "EC78 1450 0000 FC3E") | image(266, "0323") | image(301, "0001 0002")
    with Slave({(1, 3): registers}) as slave:
        keys = {"url": slave.url, "profile": "victron_gx_battery", "timeout_s": 5}
        mended = {"power": {"register": 258, "type": "int16"}}
        found = await probe_devices({"old": device(**keys), "mended": device(**keys, channels=mended)})
    assert (found["old"].channels["power"].value, found["old"].channels["soc"].value) == (None, 80.3)
    assert 'power = { register = 258, type = "int16" }' in " ".join(found["old"].notes)
    assert (found["mended"].ok, found["mended"].channels["power"].value) == (True, 5000)


async def test_an_sdm630_that_needs_a_pause():
    registers = image(52, "447A 0000") | image(72, "4120 0000 0000 0000")
    with Slave({(1, 4): registers}, "modbus+rtu") as slave:
        slave.needs_pause_s = 0.04
        async with running(m=device(url=slave.url, profile="sdm630")) as heard:
            await until(lambda: ("m", {"power": 1000, "import": 10, "export": 0}) in heard.rows)


async def test_a_mass6000_whose_totalizer_counts_cubic_metres():
    registers = image(3000, "3C23 D70A 0000 0000 4454 8000 4220 0000") | image(3014, "4029 0000 0000 0000")
    with Slave({(1, 3): registers}) as slave:
        meter = device(url=slave.url, profile="mass6000", channels={"total": {"unit": "m3"}})
        finding = (await probe_devices({"m": meter}))["m"]
    assert (finding.problems, finding.channels["total"].value, finding.channels["total"].unit) == (
        [],
        12.5,
        "m3",
    )
    assert any('set total = { unit = "m3" }' in note for note in finding.notes)
