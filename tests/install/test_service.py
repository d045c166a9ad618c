import os
import re
import socket
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from keelwatch.service.daemon import BEAT_S
from keelwatch.ship.installed import WRITABLE
from tests.support import ROOT, invoke, program

UNIT = ROOT / "systemd/keelwatch.service"
UNITS = [UNIT, ROOT / "systemd/keelwatch-office.service"]
DAEMON, CREW, GROUP = 64901, 64902, 64900  # numbers only; no such accounts are made
# Python itself may lie where only root can read, so the command is loaded before the user changes.
AS_USER = """
import concurrent.futures.thread, importlib, os, sys
import keelwatch.cli.show, keelwatch.ledger.schema
from keelwatch.cli.main import main
uid, gid, umask = map(int, sys.argv[1:4])
importlib.import_module("keelwatch.cli." + sys.argv[4])
os.setgroups([gid]), os.setgid(uid), os.setuid(uid), os.umask(umask)
main(sys.argv[4:])
"""


def setting(key):
    return re.search(rf"^{key}=(.*)", UNIT.read_text(), re.MULTILINE)[1]


@pytest.mark.parametrize("unit", UNITS)
def test_systemd_finds_no_fault_in_the_unit(unit):
    verify = [program("systemd-analyze"), "verify", "--recursive-errors=no", unit]
    result = subprocess.run(verify, capture_output=True, text=True, check=True)
    assert unit.name not in result.stderr


@pytest.mark.parametrize("unit", UNITS)
def test_the_unit_is_hardened(unit):
    rate = [program("systemd-analyze"), "security", "--offline=true", "--threshold=25", unit]
    subprocess.run(rate, capture_output=True, check=True)


def test_the_unit_and_the_code_agree():
    writable = {
        f"/var/lib/{setting('StateDirectory')}",
        *setting("ReadWritePaths").replace("-/", "/").split(),
    }
    assert writable == set(map(str, WRITABLE))
    assert float(setting("WatchdogSec")) > 2 * (BEAT_S + 30)  # a beat may wait 30 s for the write lock


def test_init_puts_the_files_where_systemd_looks(tmp_path):
    invoke("init", "--systemd", tmp_path / "etc")
    assert (tmp_path / "etc/systemd/system/keelwatch.service").read_text() == UNIT.read_text()
    assert "--force" in invoke("init", "--systemd", tmp_path / "etc", code=2).output
    dry_run = [program("systemd-sysusers"), "--dry-run", f"--root={tmp_path}"]
    assert "user 'keelwatch'" in subprocess.run(dry_run, capture_output=True, text=True, check=True).stderr


def test_init_does_not_hide_the_packages_unit(monkeypatch):
    monkeypatch.setattr("keelwatch.cli.init.is_from_package", lambda: True)
    monkeypatch.setattr("keelwatch.cli.init._write", lambda path, _: pytest.fail(f"it wrote {path}"))
    assert "Nothing was written" in invoke("init", "--systemd", "/etc", "--force").output


@pytest.fixture
def folder():
    """The state directory as the unit makes it, somewhere that other users can reach."""
    if os.geteuid() != 0:
        pytest.skip("only root can act as two other users")
    with tempfile.TemporaryDirectory() as name:
        os.chown(name, DAEMON, GROUP)
        Path(name).chmod(int(setting("StateDirectoryMode"), 8))
        Path(name, "ship.toml").write_text('[ship]\nname = "Bura"\ntype = "tanker"\n')
        Path(name, "ship.toml").chmod(0o644)
        yield Path(name)


def command(folder, uid, umask, *args):
    return [
        sys.executable,
        "-c",
        AS_USER,
        *map(str, (uid, GROUP, umask, *args, "--config", folder / "ship.toml")),
    ]


def crew(folder, *args):
    return subprocess.run(
        command(folder, CREW, 0o077, *args), stdout=subprocess.PIPE, text=True, check=True
    ).stdout


@contextmanager
def daemon(folder):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        (notify := folder / "notify").unlink(missing_ok=True)
        systemd.bind(str(notify))
        notify.chmod(0o666)
        systemd.settimeout(30)
        run = command(folder, DAEMON, int(setting("UMask"), 8), "run")
        with subprocess.Popen(run, env=os.environ | {"NOTIFY_SOCKET": str(notify)}) as process:
            try:
                assert systemd.recv(100) == b"READY=1"
                yield
            finally:
                process.terminate()
    assert process.returncode == 0


def test_the_crew_and_the_daemon_share_the_ledger(folder):
    crew(folder, "log", "note", "before the first start")
    with daemon(folder):
        assert "NOT RUNNING" not in crew(folder, "status")
        crew(folder, "log", "note", "while it runs")
    crew(folder, "log", "note", "while it is down")
    assert "NOT RUNNING" in crew(folder, "status")
    assert (folder / "ledger.db-shm").stat().st_uid == CREW
    with daemon(folder):
        pass
    listed = invoke("log", "list", "--config", folder / "ship.toml").stdout
    assert "while it runs" in listed and "while it is down" in listed
