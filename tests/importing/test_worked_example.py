import re
import shlex

from click.testing import CliRunner

from keelwatch.cli.main import main
from tests.support import ROOT


def test_the_manual_shows_what_the_commands_print(tmp_path, monkeypatch):
    page = (ROOT / "docs/records.md").read_text(encoding="utf-8").partition("## The log")[0]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("KEELWATCH_CONFIG", "ship.toml")
    printed, compared = [], 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page, re.DOTALL):
        if language == "csv":
            (tmp_path / "fuel-2025.csv").write_text(block)
        elif language == "sh":
            output = CliRunner().invoke(main, shlex.split(block.splitlines()[-1])[1:]).output
            printed = [line.split() for line in output.splitlines()]
        else:
            assert [line for line in block.splitlines() if line.split() not in (*printed, [], ["…"])] == []
            compared += 1
    assert compared == 3
    assert (tmp_path / "statement-2025.pdf").exists()
