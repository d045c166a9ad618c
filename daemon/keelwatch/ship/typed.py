"""TOML tables to Structs, collecting every error rather than stopping at the first."""

import math
import re
from datetime import date
from typing import Any, TypeVar, get_args, get_origin

import msgspec
from msgspec import inspect as info

from keelwatch._base.text import suggest

MAX_NAMED_TABLES = 1000
MAX_TEXT = 1000
_NAME = re.compile(r"[\w-]{1,64}")

Problem = tuple[str, str]  # the key; the cause and the mend
S = TypeVar("S", bound=msgspec.Struct)
_BAD: Any = object()


def build(kind: type[S], table: object, key: str, problems: list[Problem]) -> S | None:
    """The Struct with every good key in it. A bad required key is left as None, so checks can go on."""
    if not isinstance(table, dict):
        problems.append((key, f"must be a table; write it as [{key}] with its keys below"))
        return None
    fields = {field.name: field for field in msgspec.structs.fields(kind)}
    given: dict[str, Any] = {}
    for name, raw in table.items():
        place = f"{key}.{name}".lstrip(".")
        if (field := fields.get(name.lower())) is None:
            problems.append((place, f"unknown key; {suggest(name, fields)}"))
        elif field.name in given:
            problems.append((place, "is given twice; remove one"))
        else:
            given[field.name] = _value(field.type, raw, place, problems)
    for name, field in fields.items():
        if field.required and name not in given:
            wanted = _wanted(_options(info.type_info(field.type))[0])
            problems.append((f"{key}.{name}".lstrip("."), f"is missing; add it, as {wanted}"))
        if field.required and given.get(name, _BAD) is _BAD:
            given[name] = None
    return kind(**{name: value for name, value in given.items() if value is not _BAD})


def _value(kind: Any, raw: object, key: str, problems: list[Problem]) -> Any:
    options = _options(described := info.type_info(kind))
    first = options[0]
    if isinstance(first, info.StructType):
        return build(first.cls, raw, key, problems) or _BAD
    if get_origin(kind) is dict and isinstance(raw, dict):
        return _named(get_args(kind)[1], raw, key, problems)
    if isinstance(raw, str) and len(raw) > MAX_TEXT:
        problems.append((key, f"is longer than {MAX_TEXT} characters; shorten it"))
        return _BAD
    if isinstance(raw, str) and "\0" in raw:
        problems.append((key, "holds a NUL character; remove it"))
        return _BAD
    if isinstance(first, info.LiteralType):
        choices = {str(choice).lower(): choice for choice in first.values}
        if (spelling := str(raw).strip().lower()) in choices:
            return choices[spelling]
        mend = suggest(spelling, choices)
        if isinstance(described, info.Metadata) and described.extra_json_schema:
            # The choice that is spelled most like it may be a wrong one, as lfo is for VLSFO.
            mend = f"write {_wanted(first)}. {described.extra_json_schema['description']}"
        problems.append((key, f"{raw!r} is not known; {mend}"))
        return _BAD
    try:
        if not isinstance(raw, float) or math.isfinite(raw):
            return msgspec.convert(raw, kind, builtin_types=() if isinstance(raw, str) else (date,))
    except msgspec.ValidationError:
        pass
    shown = "its value" if "password" in key.lower() else repr(raw)[:60]
    problems.append((key, f"{shown} does not fit; write {' or '.join(map(_wanted, options))}"))
    return _BAD


def _named(kind: Any, tables: dict[str, object], key: str, problems: list[Problem]) -> dict[str, Any]:
    if len(tables) > MAX_NAMED_TABLES:
        problems.append((key, f"has more than {MAX_NAMED_TABLES} entries; keep only those in use"))
        return {}
    for name in tables:
        # Ports are known by their real names; the other names are referred to, as in device.channel.
        if not _NAME.fullmatch(name) and not (key.lower().endswith("ports") and len(name) <= 64):
            problems.append(
                (f"{key}.{name[:64]}", "is not a usable name; use up to 64 letters, digits, _ and -")
            )
    values = {name: _value(kind, raw, f"{key}.{name}", problems) for name, raw in tables.items()}
    return {name: value for name, value in values.items() if value is not _BAD}


def _options(kind: info.Type) -> list[info.Type]:
    kind = kind.type if isinstance(kind, info.Metadata) else kind
    types = kind.types if isinstance(kind, info.UnionType) else (kind,)
    return [option for option in types if not isinstance(option, info.NoneType)]


def _wanted(kind: info.Type) -> str:
    match kind:
        case info.IntType() | info.FloatType():
            bounds = {"above": kind.gt, "from": kind.ge, "up to": kind.le}
            limits = "".join(f" {word} {bound:g}" for word, bound in bounds.items() if bound is not None)
            return f"a {'whole ' * isinstance(kind, info.IntType)}number{limits}, without quotes"
        case info.LiteralType():
            return "one of " + ", ".join(map(str, kind.values))
        case info.VarTupleType():
            return f"a list in [ ], each item {_wanted(_options(kind.item_type)[-1])}"
        case info.TupleType():
            return "[" + "; ".join(map(_wanted, kind.item_types)) + "]"
        case info.StrType():
            return "text in quotes" + (f", of 1 to {kind.max_length} characters" if kind.max_length else "")
    return {info.BoolType: "true or false", info.DateType: "a date such as 2026-03-02"}.get(
        type(kind), "a table"
    )
