"""`make boot-test`: the package on a booted Debian. docs/benchmarks.md says what it needs.

The steps share one guest. Each can also run alone, as in `make boot-test ARGS="-k watchdog"`.
The disk with the package just installed is kept, so a second run with the same package starts from there.
"""

import hashlib
import json
import os
import random
import re
import shutil
import tempfile
import time
import tomllib
from pathlib import Path

import pytest
from pytest import approx

from keelwatch._base.times import parse_time
from tests.install.boot import image
from tests.install.boot.instruments import FLOW_KG_H, Gps, Meter, engine_log
from tests.install.boot.machine import Machine, until

VERSION = tomllib.loads((image.ROOT / "pyproject.toml").read_text("utf-8"))["project"]["version"]
PACKAGE = image.ROOT / f"dist/keelwatch_{VERSION}_amd64.deb"
POWER_CUTS = int(os.environ.get("KEELWATCH_POWER_CUTS", "10"))
INSTALL = "mountpoint -q /mnt || mount -r /dev/vdb /mnt; cd /mnt; apt-get install -y -q ./keelwatch_*.deb"
INIT = (
    "keelwatch init --name Bura --type tanker --deadweight-t 12000 --gps 'nmea+serial:///dev/ttyS2?baud=4800'"
    " --meter 'modbus+rtu:///dev/ttyS1?baud=9600' --profile micro_motion --fuel diesel --mcr-kw 4000"
)
LEDGER, SHIP_FILE = "/var/lib/keelwatch/ledger.db", "/etc/keelwatch/ship.toml"
GENSET = """
[fuels.lfo]
kind = "lfo"
density_kg_m3 = 900
[devices.genset]
url = "can://vcan0"
profile = "j1939_engine"
[consumers.genset]
role = "auxiliary_engine"
fuel = "lfo"
mcr_kw = 800
total = "genset.total"
flow = "genset.flow"
rpm = "genset.rpm"
"""
GRAM_KG = 0.001  # the counter is a float32, with steps of 0.1 g


class Bridge(Machine):
    def __init__(self, folder):
        super().__init__(folder, image.debian())
        self.meter, self.gps = Meter(folder / "meter"), Gps(folder / "gps")
        self.is_commissioned = False

    def start_anew(self, disk=None):
        self.is_commissioned = False
        self.meter.stop_engine()
        self.first_kg = self.meter.total_kg
        self.new_disk(disk)
        self.boot()

    def start_with_the_package(self):
        disk = image.debian() / f"installed-{hashlib.sha256(PACKAGE.read_bytes()).hexdigest()[:12]}.img"
        if not disk.exists():
            for outdated in disk.parent.glob("installed-*"):
                outdated.unlink()
            self.start_anew()
            assert "sudo keelwatch init" in self.sh(INSTALL)
            self.save_disk(disk)
        self.start_anew(disk)

    def commission(self):
        self.sh(f"{INIT} && systemctl enable --now keelwatch")
        self.wait_until_booked()
        self.sh("sync")  # as Linux does by itself within half a minute
        self.meter.start_engine()

    def wait_until_booked(self):
        """Until the counter's present reading is in the ledger: a beat that began after it has ended."""
        total_kg = self.meter.total_kg - GRAM_KG
        self.wait(lambda live: live["time_s"] and (channel(live, "meter.total") or 0) >= total_kg)
        for _ in range(3):
            fed = self.unit("WatchdogTimestampMonotonic")
            until(lambda fed=fed: self.unit("WatchdogTimestampMonotonic") != fed)

    def assert_fuel_is_the_counters_gain(self):
        until(lambda: self.meter.total_kg > self.first_kg + 1)
        self.meter.stop_engine()
        self.wait_until_booked()
        totals, gain_kg = self.ask("totals"), self.meter.total_kg - self.first_kg
        self.meter.start_engine()
        booked_kg = totals["fuel_t"]["diesel"] * 1000
        print(f"\nThe counter gained {gain_kg:.4f} kg, and the ledger holds {booked_kg:.4f} kg.")
        assert booked_kg == approx(gain_kg, abs=GRAM_KG)
        return totals

    def backups_before_upgrades(self):
        return self.sh("find /var/backups/keelwatch -name 'before-upgrade-*.db'").split()


def channel(live, ref):
    device, name = ref.split(".")
    return live["devices"][device]["channels"][name]["value"]


@pytest.fixture(scope="session")
def guest():
    with tempfile.TemporaryDirectory(prefix="keelwatch-boot-") as name:
        folder = Path(name)
        (folder / "stick").mkdir()
        shutil.copy(PACKAGE, folder / "stick")
        image.make_disk(folder / "stick", folder / "stick.img", "300M")
        bridge = Bridge(folder)
        print(f"\nWatch it with: tail -f {folder}/commands.log")
        yield bridge
        bridge.cut_power()
        for log in folder.glob("*.log"):
            shutil.copy(log, image.CACHE)


@pytest.fixture
def bridge(guest, request):
    """With the package installed and the service metering. After a failed step, it begins again."""
    if not guest.is_commissioned:
        guest.start_with_the_package()
        guest.commission()
        guest.is_commissioned = True
    failures = request.session.testsfailed
    yield guest
    guest.is_commissioned &= request.session.testsfailed == failures
    guest.sh("journalctl -b -n 40 -u 'keelwatch*'")


def test_a_serial_meter_is_read_through_the_sandbox(bridge):
    assert bridge.sh("ls /sys/class/net") == "lo"
    live = bridge.wait(lambda live: live["fuel_kg_h"]["value"] == approx(FLOW_KG_H))
    assert live["lat"]["value"] == approx(43.5)
    process = bridge.sh(f"cat /proc/{bridge.unit('MainPID')}/status")
    assert re.search(r"Seccomp:\s2", process) and not re.search(r"Uid:\s0", process)
    bridge.assert_fuel_is_the_counters_gain()


def test_the_guides_checks_pass_on_a_healthy_ship(bridge):
    assert "is valid, for Bura" in bridge.sh("sudo -u keelwatch keelwatch check")
    bridge.sh("systemctl stop keelwatch; sudo -u keelwatch keelwatch probe; systemctl start keelwatch")
    bridge.wait(lambda live: live["clock"] == "gps" and live["fuel_kg_h"]["value"])
    assert "360" in bridge.sh("sudo -u keelwatch keelwatch status")
    assert bridge.sh("sudo -u keelwatch keelwatch verify").startswith("OK")
    until(lambda: "ledger.db" in bridge.sh("ls /var/backups/keelwatch").split())


def test_an_engine_on_vcan_is_metered_and_nothing_is_sent_to_it(bridge):
    bridge.sh(f"cp {SHIP_FILE} /root; echo '{GENSET}' >> {SHIP_FILE}; systemctl restart keelwatch")
    # At a boot, too, the interface may come later than the service.
    bridge.wait(lambda live: live["devices"]["genset"]["last_error"])
    bridge.sh("ip link add vcan0 up type vcan")
    until(lambda: "vcan0" in bridge.sh("cat /proc/net/can/rcvlist_*", code=None))
    frames = engine_log(seconds=40, rate_l_h=180)
    bridge.sh("echo '{}' | canplayer".format("\n".join(frames)))
    bridge.wait(lambda live: channel(live, "genset.total") == approx(48_212, abs=1e-4))
    booked_kg = bridge.assert_fuel_is_the_counters_gain()["fuel_t"]["lfo"] * 1000
    print(f"The engine on vcan0 counted 2 l at 900 kg/m³, and the ledger holds {booked_kg:.4f} kg.")
    assert booked_kg == approx(1.8, abs=GRAM_KG)
    assert int(bridge.sh("cat /sys/class/net/vcan0/statistics/tx_packets")) == len(frames)
    bridge.sh(f"cp /root/ship.toml {SHIP_FILE}; systemctl restart keelwatch; ip link del vcan0; sync")


def test_the_package_needs_nothing_that_debian_lacks(bridge):
    # A wheel's own libraries find each other only through the module that loads them.
    needs = bridge.sh("find /usr/lib/keelwatch -name '*.so' ! -path '*.libs/*' -exec ldd {} +")
    assert "libc.so" in needs and "not found" not in needs
    complete = (
        ". /usr/share/bash-completion/completions/keelwatch; COMP_WORDS=(keelwatch veri) COMP_CWORD=1; "
        "_keelwatch_completion keelwatch; echo $COMPREPLY"
    )
    assert bridge.sh(f"bash -c '{complete}'") == "verify"


def test_a_crew_login_needs_the_group_and_no_root(bridge):
    bridge.sh("useradd -m chief")
    assert "group" in bridge.sh("su - chief -c 'keelwatch log note refused'", code=2)
    bridge.sh("usermod -aG keelwatch chief")
    bridge.sh("su - chief -c 'umask 077; keelwatch log note \"Filter changed\"'")
    status = bridge.sh("su - chief -c 'keelwatch status'")
    assert "Bura" in status and "NOT RUNNING" not in status
    bridge.sh("su - chief -c 'keelwatch statement --year $(date +%Y) --out s.pdf'", code=None)
    assert bridge.sh("head -c 4 /home/chief/s.pdf") == "%PDF"
    assert "Filter changed" in bridge.sh("sudo -u keelwatch keelwatch log list")


def test_the_offices_service_receives_the_ledger_and_serves_its_page(bridge):
    broker = "mqtt://127.0.0.1"
    bridge.sh(f"""
        cp {SHIP_FILE} /root
        printf '[publish]\\nurl = "{broker}"\\ntopic = "fleet/bura"\\n' >> {SHIP_FILE}
        echo 'OFFICE_OPTIONS=--broker {broker}' > /etc/keelwatch/office.env
        systemctl start mosquitto keelwatch-office
        systemctl restart keelwatch
    """)
    until(lambda: re.search('Bura|class="fault"', bridge.sh("curl -sf http://127.0.0.1:8080/", code=None)))
    fleet = "sudo -u keelwatch-office keelwatch office fleet --store /var/lib/keelwatch-office --json"
    (ship,) = json.loads(bridge.sh(fleet))["ships"]
    assert ship["fault"] is None and bridge.ask(f"verify --head {ship['ledger_head']}")["ok"]
    assert bridge.unit("NRestarts", "keelwatch-office") == "0"
    bridge.sh(f"""
        cp /root/ship.toml {SHIP_FILE}
        systemctl restart keelwatch
        systemctl stop keelwatch-office mosquitto
        sync
    """)


def test_the_watchdog_restarts_a_frozen_daemon(bridge):
    frozen = bridge.unit("MainPID")
    bridge.sh(f"kill -STOP {frozen}")
    until(lambda: bridge.unit("MainPID") not in (frozen, "0"))
    assert "Watchdog timeout" in bridge.sh("journalctl -b -u keelwatch")
    bridge.assert_fuel_is_the_counters_gain()


# With a dead clock battery, systemd moves the clock to its own build date. The option takes it back to 1970.
# It asks for one o'clock, because Linux refuses a time that is less than its uptime.
@pytest.mark.parametrize("option", ["systemd.clock_usec=3600000000", ""], ids=["stays", "moved-by-systemd"])
def test_a_clock_at_1970_dates_nothing_until_the_gps_has_a_fix(bridge, option):
    began = bridge.ask("totals")["from"]
    bridge.cut_power()
    bridge.gps.has_fix = False
    try:
        bridge.boot("1970-01-01T00:00:01", option)
        assert int(bridge.sh("date +%s")) < (86_400 if option else parse_time(began) - 86_400)
        live = bridge.wait(lambda live: "clock:time" in [alarm["key"] for alarm in live["alarms"]])
        assert live["clock"] == "undated"
    finally:
        bridge.gps.has_fix = True
    bridge.wait(lambda live: live["clock"] == "gps")
    totals = bridge.assert_fuel_is_the_counters_gain()
    assert totals["from"] == began
    assert parse_time(totals["to"]) == approx(time.time(), abs=600)
    assert bridge.ask("verify")["ok"]
    bridge.sh(f"date -s @{time.time():.0f}")


def test_power_cuts_lose_no_fuel_and_count_none_twice(bridge):
    chance, entries = random.Random(1), 0
    for cut in range(POWER_CUTS):
        if cut % 3 == 2:  # while the daemon starts, and completes the last run's intervals
            bridge.sh("systemctl restart keelwatch")
        else:
            bridge.wait(lambda live: live["time_s"])
            # The crew writes too. A record that was confirmed before the cut must survive it.
            bridge.sh(f"sudo -u keelwatch keelwatch log note 'Cut {cut + 1}.'")
        time.sleep(chance.uniform(0, 4))
        bridge.cut_power()
        bridge.boot()
        verified = bridge.ask("verify")
        print(f"\nPower cut {cut + 1}: verify is sound, with {verified['entries']} entries.", end="")
        assert verified["ok"] and verified["entries"] >= entries
        entries = verified["entries"]
    bridge.assert_fuel_is_the_counters_gain()
    notes = re.findall(r"Cut (\d+)\.", bridge.sh("sudo -u keelwatch keelwatch log list --json"))
    assert set(map(int, notes)) == {cut + 1 for cut in range(POWER_CUTS) if cut % 3 != 2}


def test_an_upgrade_with_no_room_for_a_backup_changes_nothing(bridge):
    running = bridge.unit("MainPID")
    bridge.sh("mount -t tmpfs -o size=4k,mode=777 full /var/backups/keelwatch")
    refusal = bridge.sh(f"{INSTALL} --reinstall", code=100)
    bridge.sh("umount /var/backups/keelwatch")
    assert "could not be backed up" in refusal
    assert bridge.unit("MainPID") == running
    assert bridge.sh("dpkg-query -Wf '${Status}' keelwatch") == "install ok installed"


def test_an_upgrade_backs_up_and_restarts(bridge):
    running, head = bridge.unit("MainPID"), bridge.ask("verify")["ledger_head"]
    bridge.sh(f"{INSTALL} --reinstall")
    assert bridge.unit("MainPID") not in (running, "0")
    (backup,) = bridge.backups_before_upgrades()
    assert bridge.ask(f"verify --ledger {backup} --head {head}")["ok"]
    bridge.assert_fuel_is_the_counters_gain()


def test_a_purge_keeps_the_ledger_and_the_next_installation_goes_on_with_it(bridge):
    head, backups = bridge.ask("verify")["ledger_head"], bridge.backups_before_upgrades()
    bridge.sh("apt-get purge -y -q keelwatch")
    assert bridge.unit("ActiveState") == "inactive"
    assert bridge.sh("find /usr /lib/systemd /etc/systemd -name '*keelwatch*'") == ""
    bridge.sh(f"ls {LEDGER} {SHIP_FILE} {' '.join(backups)}")
    bridge.sh(f"{INSTALL} && systemctl enable --now keelwatch")
    assert len(bridge.backups_before_upgrades()) == len(backups) + 1
    assert bridge.ask(f"verify --head {head}")["ok"]
    bridge.assert_fuel_is_the_counters_gain()


def test_the_package_takes_over_an_installation_by_hand(guest):
    guest.start_anew()
    guest.sh(f"""
        mv {image.OLD_PROGRAM} /opt/keelwatch
        ln -s /opt/keelwatch/bin/keelwatch /usr/local/bin/keelwatch
        keelwatch init --systemd /etc
        systemd-sysusers
        systemd-tmpfiles --create keelwatch.conf
    """)
    guest.commission()
    assert guest.sh("keelwatch --version").endswith("0.1.0")
    head = guest.ask("verify")["ledger_head"]

    guest.sh(INSTALL)
    assert guest.sh("keelwatch --version").endswith(VERSION)
    assert "/usr/lib/keelwatch/bin/python" in guest.sh(f"cat /proc/{guest.unit('MainPID')}/cmdline")
    assert guest.unit("FragmentPath") == "/lib/systemd/system/keelwatch.service"
    (backup,) = guest.backups_before_upgrades()
    assert guest.ask(f"verify --ledger {backup} --head {head}")["ok"]

    guest.sh("rm -r /opt/keelwatch; sync")
    guest.cut_power()
    guest.boot()
    assert guest.ask(f"verify --head {head}")["ok"]
    guest.assert_fuel_is_the_counters_gain()
