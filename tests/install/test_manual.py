"""The steps of docs/install.md and of the electrician's guide, taken from the pages themselves."""

import os
import re
import shlex
import subprocess
import sys
import textwrap
from contextlib import contextmanager
from pathlib import Path

from pytest import approx

from keelwatch._base.times import parse_time
from tests.support import KEELWATCH, ROOT, ask, invoke, wait_for

PAGE = (ROOT / "docs/install.md").read_text(encoding="utf-8")
GUIDE = (ROOT / "docs/guide-electrician.md").read_text(encoding="utf-8")


def blocks(heading, page=PAGE):
    section = page.split(f"\n## {heading}\n")[1].split("\n## ")[0]
    return [textwrap.dedent(block).strip() for block in re.findall(r"```\w+\n(.*?)```", section, re.DOTALL)]


@contextmanager
def running(*args):
    with subprocess.Popen([*KEELWATCH, *map(str, args)], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


def test_the_guides_ship_file_is_checked_as_the_guide_shows(tmp_path):
    config = tmp_path / "ship.toml"
    init = blocks("3. Describe the ship", GUIDE)[0].replace("\\\n", "")
    invoke(*shlex.split(init)[2:], "--config", config)
    shown = " ".join(invoke("check", "--config", config).stdout.split())
    for line in blocks("4. Test the file", GUIDE)[1].split("\n")[1:]:
        assert " ".join(line.split()) in shown
    config.write_text(f"{config.read_text()}\n{blocks('7. Add the other consumers', GUIDE)[0]}")
    found = ask("check", "--config", config)
    assert found["consumers"]["genset"]["sources"][0] == "counter genset_meter.total"
    assert all(warning["key"].startswith(("devices", "storage")) for warning in found["warnings"])


def test_rehearsing_meters_a_serial_flow_meter_after_probe_exposes_its_word_order(tmp_path, monkeypatch):
    serve, begin, comment, finish = blocks("Rehearsing")
    monkeypatch.chdir(tmp_path)
    with running(*serve.split()[1:]) as meter:
        begin = re.sub(r'modbus\+rtu://[^"]+', meter.stdout.readline().strip(), begin)
        export, init, check, probe = (shlex.split(line)[1:] for line in begin.split("\n"))
        monkeypatch.setenv(*export[0].split("="))
        invoke(*init)
        invoke(*check)
        assert 'order = "ABCD"' in invoke(*probe, code=1).stdout
        config = Path("ship.toml")
        config.write_text(config.read_text().replace(comment, comment.removeprefix("# ")))
        probe, run, totals = (line.split()[1:] for line in finish.split("\n"))
        invoke(*probe)
        with running(*run) as daemon:
            wait_for(lambda: ask(*totals)["fuel_t"].get("diesel", 0) > 4e-5)
        assert daemon.returncode == 0
    sums = ask(*totals)
    metered_s = sums["fuel_by_source_t"]["measured"] * 1000 / 77.5 * 3600
    # Up to a poll at each end is not between two readings.
    assert metered_s == approx(parse_time(sums["to"]) - parse_time(sums["from"]) - 1, abs=1.5)


def test_restoring_brings_back_the_backup_and_keeps_the_damaged_files(tmp_path):
    state, backups, config = tmp_path / "state", tmp_path / "backups", tmp_path / "ship.toml"
    backups.mkdir()
    config.write_text('[ship]\nname = "Bura"\ntype = "tanker"\n[storage]\npath = "state/ledger.db"\n')
    invoke("log", "note", "kept", "--config", config)
    invoke("backup", backups / "ledger.db", "--config", config)
    invoke("log", "note", "lost", "--config", config)
    (state / "ledger.db").write_bytes(b"damaged" * 1000)
    assert "Restoring in docs/install.md" in invoke("totals", "--config", config, code=2).output
    (state / "ledger.db-wal").write_bytes(b"stale" * 1000)

    script = "\n".join(blocks("Restoring")[:2])
    for written, here in {
        r"sudo (-u keelwatch )?": "",
        r"(?m)^systemctl.*": "",
        r"(?m)^keelwatch": f"{shlex.quote(sys.executable)} -m keelwatch",
        "-o keelwatch -g keelwatch": "",
        "/var/lib/keelwatch": str(state),
        "/var/backups/keelwatch": str(backups),
    }.items():
        script = re.sub(written, here, script)
    subprocess.run(["sh", "-ec", script], env=os.environ | {"KEELWATCH_CONFIG": str(config)}, check=True)

    (aside,) = state.glob("damaged-*")
    assert (aside / "ledger.db").read_bytes() == b"damaged" * 1000
    assert (aside / "ledger.db-wal").read_bytes() == b"stale" * 1000
    invoke("log", "note", "again", "--config", config)
    listed = invoke("log", "list", "--config", config).stdout
    assert "kept" in listed and "again" in listed and "lost" not in listed
    invoke("backup", backups / "ledger.db", "--config", config)
