"""A program written for any release works today. Each VERSION.toml here holds what that release offered."""

import tomllib
from pathlib import Path

import pytest

from tests.release import declared
from tests.release.compare import breaks
from tests.release.live import live
from tests.release.reported import reported

RELEASES = {
    file.stem: tomllib.loads(file.read_text("utf-8")) for file in Path(__file__).parent.glob("*.toml")
}
LIVE = ("json probe", "json status, with a daemon", "topic ")


def broken(today, prefixes, but=()):
    found = []
    for release, sections in RELEASES.items():
        part = {
            name: it
            for name, it in sections.items()
            if name.startswith(prefixes) and not name.startswith(but)
        }
        assert part, f"{release} has no record of {prefixes}"
        found += [f"{release}: {line}" for line in breaks(part, today)]
    return "\n".join(found)


@pytest.mark.parametrize(
    ("prefix", "offered"),
    [
        ("command", declared.commands),
        ("ship-file", declared.ship_file),
        ("profile", declared.profiles),
        ("python", declared.python_api),
    ],
)
def test_what_a_release_declared_is_still_there(prefix, offered):
    assert not (found := broken(offered(), prefix)), found


def test_the_commands_still_give_each_json_field(tmp_path):
    assert not (found := broken(reported(tmp_path), "json", but=LIVE)), found


def test_a_daemon_still_gives_each_live_field_and_topic(tmp_path):
    today = live(tmp_path, is_enough=lambda fields: not broken(fields, LIVE), seconds=60)
    assert not (found := broken(today, LIVE)), found


def test_each_release_has_a_record_of_each_command_with_json():
    assert "0.1.0" in RELEASES
    for sections in RELEASES.values():
        for name in (name for name, entries in sections.items() if "--json" in entries):
            wanted = name.replace("command keelwatch", "json")
            assert any(f"{section} ".startswith(f"{wanted} ") for section in sections), name


@pytest.mark.parametrize(
    ("old", "new", "is_break"),
    [
        ({"a": {}}, {}, True),
        ({}, {"a": {}}, False),
        ({}, {"a": {"required": True}}, True),
        ({"a": {}}, {"a": {"required": True}}, True),
        ({"a": {"required": True}}, {"a": {"default": "1"}}, False),
        ({"a": {"default": "1"}}, {"a": {"default": "2"}}, True),
        ({"a": {}}, {"a": {"default": "2"}}, True),
        ({"a": {"choices": ["x", "y"]}}, {"a": {"choices": ["x"]}}, True),
        ({"a": {"choices": ["x"]}}, {"a": {"choices": ["x", "y"]}}, False),
        ({"a": {"min": 0}}, {"a": {"min": 1}}, True),
        ({"a": {"max": 2}}, {"a": {"max": 1}}, True),
        ({"a": {"min": 1, "max": 2}}, {"a": {"min": 0}}, False),
        ({"a": {"position": 1}}, {"a": {"position": 2}}, True),
        ({"a": {"types": ["number"]}}, {"a": {"types": ["number", "text"]}}, True),
        ({"a": {"types": ["number"]}}, {"a": {}}, True),
        ({"a": {}}, {"a": {"types": ["number"]}}, False),
    ],
)
def test_less_is_a_break_and_more_is_not(old, new, is_break):
    assert bool(breaks({"section": old}, {"section": new})) == is_break
