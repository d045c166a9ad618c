"""The package's own files. `make boot-test` tries the whole package on a booted system."""

import re
import runpy
import subprocess
from types import SimpleNamespace

import pytest

from tests.support import ROOT, program

builder = SimpleNamespace(**runpy.run_path(str(ROOT / "packaging/build_deb.py")))


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    """A package without its libraries."""
    tree = tmp_path_factory.mktemp("tree")
    tree.chmod(0o755)
    builder.add_own_files(tree)
    builder.add_control(tree, "arm64")
    (tree / "DEBIAN").chmod(0o755)
    return tree


def test_dpkg_accepts_it_and_it_owns_no_data(tree, tmp_path):
    def dpkg(*args):
        return subprocess.run([program("dpkg-deb"), *args], check=True, capture_output=True, text=True).stdout

    dpkg("-Znone", "--build", tree, package := tmp_path / "keelwatch.deb")
    assert dpkg("--field", package, "Version").strip() == builder.PROJECT["version"]
    paths = set(re.findall(r" \.(/\S+)", dpkg("--contents", package)))
    assert {"/usr/bin/keelwatch", "/usr/share/doc/keelwatch/docs/install.md"} <= paths
    assert {path.split("/")[1] for path in paths} == {"usr", "lib"}  # dpkg deletes only what it owns


@pytest.mark.parametrize("name", ["preinst", "postinst", "prerm", "postrm"])
def test_each_script_is_valid_and_knows_every_unit(tree, name):
    subprocess.run(["sh", "-n", tree / "DEBIAN" / name], check=True)
    units = re.search(r'UNITS="(.*)"', (tree / "DEBIAN" / name).read_text())[1].split()
    assert set(units) == {unit.name for unit in (tree / "lib/systemd/system").iterdir()}


@pytest.mark.parametrize(
    ("storage", "ledger", "is_backed_up"),
    [
        ("", "ledger.db", True),
        ("", "other.db", False),
        ('[storage]\npath = "{folder}/a b.db"', "a b.db", True),
        ('[storage]\npath = "a.db"', "ledger.db", False),
        ('[Storage]\nPath = "a.db"', "a.db", True),
        ("[storage\n", "other.db", True),  # the backup then says what is wrong with the file
    ],
)
def test_an_upgrade_finds_the_ledger(tmp_path, storage, ledger, is_backed_up):
    (tmp_path / "ship.toml").write_text(storage.format(folder=tmp_path), encoding="utf-8-sig")
    (tmp_path / ledger).touch()
    shared = (ROOT / "packaging/debian/shared.sh").read_text().replace("/usr/bin/python3.11", "python3")
    script = f"{shared}\ngetent() {{ true; }}\nSHIP_FILE={tmp_path}/ship.toml\nhas_ledger"
    found = subprocess.run(["sh", "-c", script], capture_output=True)
    assert (found.returncode == 0, found.stderr) == (is_backed_up, b"")


def test_a_file_or_link_that_names_the_builders_folders_is_found(tmp_path):
    (tmp_path / "clean").write_text("#!/usr/bin/python3.11")
    (tmp_path / "script").write_text("#!/home/builder/venv/bin/python")
    (tmp_path / "link").symlink_to("/home/builder/python")
    assert [file.name for file in builder.files_that_name(tmp_path, ["/home/builder"])] == ["link", "script"]
