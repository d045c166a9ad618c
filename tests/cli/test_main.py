import json
import os
import subprocess

import pytest

from tests.support import KEELWATCH, invoke


@pytest.fixture
def config(tmp_path):
    (tmp_path / "ship.toml").write_text('[ship]\nname = "Čiovo"\ntype = "tanker"\n', encoding="utf-8")
    return tmp_path / "ship.toml"


def test_a_terminal_that_lacks_a_letter_gets_a_mark_and_json_stays_utf_8(config):
    def printed(*args):
        latin = os.environ | {"PYTHONIOENCODING": "latin-1"}
        return subprocess.check_output([*KEELWATCH, *args, "--config", config], env=latin)

    assert printed("status").startswith(b"?iovo\n")
    assert json.loads(printed("status", "--json").decode("utf-8"))["ship"] == "Čiovo"


def test_output_to_a_full_disk_is_a_message(config):
    with open("/dev/full", "w") as full:  # noqa: PTH123
        done = subprocess.run([*KEELWATCH, "status", "--config", config], stdout=full, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (2, b"keelwatch: No space left on device\n")


def test_a_mistyped_command_gets_the_nearest():
    assert "Did you mean status?" in invoke("stauts", code=2).stderr


def test_the_help_cuts_no_sentence_short():
    assert "...\n" not in invoke("--help").stdout.partition("Commands:")[2]


@pytest.mark.parametrize("command", [["demo"], ["sim", "meter"]])
def test_nan_is_no_number_of_seconds(command):
    assert "--seconds" in invoke(*command, "--seconds", "nan", code=2).stderr


def test_no_voyages_says_where_they_come_from(config):
    assert "not from noon reports" in invoke("voyages", "--config", config).stdout


def test_without_a_gps_the_distance_is_unknown_and_not_zero(config):
    (noon := config.with_name("noon.csv")).write_text("time,hfo_t\n2026-03-02T12:00Z,21.4\n")
    invoke("import", noon, "--config", config)
    assert invoke("totals", "--config", config).stdout.splitlines()[1].split() == ["Distance", "–", "nm"]
