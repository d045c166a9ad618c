"""The manual against the product."""

import re
import shlex
import tomllib

import click
import pytest

from keelwatch.cli.main import main
from keelwatch.ship.load import parse_ship
from keelwatch_drivers.spec import Channel, Device
from tests.ships import simulated
from tests.support import ROOT, ask

PAGES = {
    path: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
}
REFERENCE = PAGES[ROOT / "docs/commands.md"] + PAGES[ROOT / "docs/records.md"]
EVERYWHERE = {"--config", "--json"}
OF_EVERY_RECORD = {"--at", "--author", "--replaces", "--reason"}


def commands(command=main, path=()):
    if not isinstance(command, click.Group):
        return {" ".join(path): command}
    names = command.list_commands(None)
    return {
        key: found
        for name in names
        for key, found in commands(command.get_command(None, name), (*path, name)).items()
    }


def blocks(language):
    return [
        block for text in PAGES.values() for block in re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    ]


@pytest.mark.parametrize(("name", "command"), commands().items())
def test_each_command_and_flag_is_documented(name, command):
    rows = " ".join(
        line for line in REFERENCE.splitlines() if re.search(rf"^\|[^|]*?(\\\|[^|]*?)*`{name}\b", line)
    )
    assert rows, f"no table row has {name}"
    flags = {option.opts[0] for option in command.params if isinstance(option, click.Option)}
    shared = EVERYWHERE | (OF_EVERY_RECORD if name.startswith("log") else set())
    assert flags - shared - set(re.findall(r"--[\w-]+", rows)) == set()
    assert f"keelwatch {name}" in " ".join(command.help.split()), "its help has no example"


def test_each_device_and_channel_key_is_documented():
    page = PAGES[ROOT / "docs/devices.md"]
    assert [
        key for key in (*Device.__struct_fields__, *Channel.__struct_fields__) if f"`{key}`" not in page
    ] == []


@pytest.mark.parametrize("block", blocks("toml"))
def test_each_example_ship_file_loads(block):
    ship = "" if "ship" in tomllib.loads(block) else '[ship]\nname = "Example"\ntype = "other"\n'
    assert parse_ship(ship + block, ROOT / "ship.toml").ship.name


def test_each_example_command_exists_with_its_flags():
    known = commands()
    lines = [
        line
        for block in blocks("sh")
        for line in re.findall(r"(?m)^(?:sudo (?:-u \w+ )?|\S*/)?keelwatch (.*)", block.replace("\\\n", " "))
    ]
    assert len(lines) > 20
    for words in (shlex.split(line, comments=True) for line in lines):
        command = known.get(words[0]) or known[" ".join(words[:2])]
        flags = {flag for option in command.params for flag in option.opts}
        assert {word for word in words if word.startswith("--")} <= flags, words


def test_each_link_leads_somewhere():
    for path, text in PAGES.items():
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", text):
            file = (path.parent / target).resolve() if target else path
            assert file.exists(), f"{path.name}: {target}"
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", PAGES[file])
                assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings], (
                    f"{path.name}: {anchor}"
                )


def test_the_fields_of_totals_voyages_and_status_are_documented(tmp_path):
    config = simulated(tmp_path, days=1).config
    totals, voyage = ask("totals", "--config", config), ask("voyages", "--config", config)["voyages"][0]
    fields = {*totals, *totals["eeoi"], *totals["energy_kwh"], *voyage, *ask("status", "--config", config)}
    assert fields - set(re.findall(r"\w+", PAGES[ROOT / "docs/commands.md"].partition("## JSON")[2])) == set()
