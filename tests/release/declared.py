"""What the product declares: commands, ship-file keys, profiles and the Python API.

Each function returns {section: {name: traits}}. `compare.py` says how each trait may change.
"""

import dataclasses
import inspect
import tomllib
import typing
from pathlib import Path

import click
import msgspec
from msgspec import inspect as schema

import keelwatch_drivers
from keelwatch import rules
from keelwatch.cli.main import main
from keelwatch.ship.model import ShipFile


def _present(**traits):
    return {name: value for name, value in traits.items() if value is not None and value is not False}


def commands(command=main, path="keelwatch"):
    context = click.Context(command, **command.context_settings)
    offered = {}
    arguments = [param for param in command.params if isinstance(param, click.Argument)]
    for param in command.params:
        is_argument = isinstance(param, click.Argument)
        names = (
            [f"argument {arguments.index(param) + 1}"] if is_argument else param.opts + param.secondary_opts
        )
        offered |= dict.fromkeys(names, _parameter(param))
    if command is main:
        offered |= {name: {"flag": True} for name in context.help_option_names}
    sections = {f"command {path}": offered}
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            sections |= commands(command.get_command(context, name), f"{path} {name}")
    return sections


def _parameter(param):
    flag = getattr(param, "is_flag", False)
    has_default = not flag and isinstance(param.default, str | int | float | Path) and param.default != ""
    return _present(
        flag=flag,
        required=param.required,
        repeats=param.multiple or param.nargs == -1,
        whole=isinstance(param.type, click.types.IntParamType),
        choices=[str(choice) for choice in getattr(param.type, "choices", ())] or None,
        min=getattr(param.type, "min", None),
        max=getattr(param.type, "max", None),
        default=str(param.default) if has_default else None,
        variable=param.envvar,
    )


def ship_file(table=None, path=""):
    keys = {}
    sections = {f"ship-file {path or 'top'}": keys}
    for field in (table or schema.type_info(ShipFile)).fields:
        kinds = _alternatives(field.type)
        keys[field.encode_name] = _key(field, kinds)
        for kind in kinds:
            inner = f"{path}.{field.encode_name}".lstrip(".")
            if isinstance(kind, schema.DictType):
                kind, inner = _alternatives(kind.value_type)[0], f"{inner}.*"
            if isinstance(kind, schema.StructType):
                sections |= ship_file(kind, inner)
    return sections


def _alternatives(kind):
    if isinstance(kind, schema.Metadata):
        return _alternatives(kind.type)
    if isinstance(kind, schema.UnionType):
        return [one for member in kind.types for one in _alternatives(member)]
    return [] if isinstance(kind, schema.NoneType) else [kind]


def _toml_types(kind):
    match kind:
        case schema.FloatType():
            return {"integer", "float"}
        case schema.IntType():
            return {"integer"}
        case schema.StrType() | schema.LiteralType() | schema.EnumType():
            return {"text"}
        case schema.StructType() | schema.DictType():
            return {"table"}
        case schema.CollectionType() | schema.TupleType():
            return {"list"}
    return {type(kind).__name__.removesuffix("Type").lower()}


def _key(field, kinds):
    default = field.default if field.default_factory is msgspec.NODEFAULT else field.default_factory()
    first = kinds[0]
    choices = [member.value for member in first.cls] if isinstance(first, schema.EnumType) else None
    has_default = not field.required and default is not None
    return _present(
        accepts=sorted(set().union(*map(_toml_types, kinds))),
        required=field.required,
        default=msgspec.json.encode(default).decode() if has_default else None,
        choices=choices or sorted(getattr(first, "values", ())) or None,
        min=getattr(first, "gt", None) if getattr(first, "ge", None) is None else first.ge,
        max=getattr(first, "le", None),
    )


def profiles():
    files = sorted((Path(keelwatch_drivers.__file__).parent / "profiles").glob("*.toml"))
    return {
        f"profile {file.stem}": {
            name: _present(unit=channel.get("unit"))
            for name, channel in tomllib.loads(file.read_text(encoding="utf-8"))["channels"].items()
        }
        for file in files
    }


def python_api():
    sections = {}
    for name in rules.__all__:
        offered = getattr(rules, name)
        if not callable(offered):
            sections[f"python {name}"] = {}
            continue
        parameters = inspect.signature(offered).parameters.values()
        sections[f"python {name}()"] = {p.name: _argument(p, at) for at, p in enumerate(parameters, 1)}
        result = offered if inspect.isclass(offered) else typing.get_type_hints(offered)["return"]
        sections[f"python {name}() result"] = _attributes(result, "result")
    return sections


def _argument(parameter, position):
    required = parameter.default is parameter.empty
    gathers = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    # The text of a default object would change when its class gains a field.
    plain = isinstance(parameter.default, str | int | float | tuple)
    return _present(
        position=None if parameter.kind is parameter.KEYWORD_ONLY else position,
        required=required and not gathers,
        default=repr(parameter.default) if plain else None,
    )


def _attributes(kind, path):
    """Each field and property that a caller can reach from a result, by its path."""
    if arguments := typing.get_args(kind):
        origin = typing.get_origin(kind)
        if origin is typing.Literal:
            return {path: {"types": sorted({type(value).__name__ for value in arguments})}}
        is_union = origin is typing.Union or origin is type(int | str)
        found = {} if is_union else {path: {"types": [origin.__name__]}}
        for argument in arguments[-1:] if origin is dict else arguments:
            if argument not in (type(None), ...):
                found |= _attributes(argument, path if is_union else f"{path}[]")
        return found
    if not (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields") or hasattr(kind, "__struct_fields__")):
        return {path: {"types": [kind.__name__]}}
    members = typing.get_type_hints(kind)
    for name, member in inspect.getmembers(kind, lambda member: isinstance(member, property)):
        members[name] = typing.get_type_hints(member.fget)["return"]
    found = {}
    for name, member in members.items():
        if not name.startswith("_"):
            found |= _attributes(member, f"{path}.{name}")
    return found
