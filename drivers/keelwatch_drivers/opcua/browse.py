"""Looking through a server for the nodes that a ship file is likely to want."""

import json
import re
import time
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from asyncua import Client, ua

from keelwatch_drivers.opcua.nodes import NodeName
from keelwatch_drivers.opcua.session import by_uri, raw_value, read, status_problem
from keelwatch_drivers.units import UNITS

MOST_NODES = 20_000
MOST_DEPTH = 12
MOST_S = 20.0
MOST_SHOWN = 100
_BATCH = 10  # each node may hold one of the few continuation points of a session
_PAGE = 1000
# By rank: fuel first.
_WORDS = (
    re.compile(r"fuel|consum|bunker|hfo|mgo|mdo|lsfo|diesel|(?<![a-z])[fd]o(?![a-z])"),
    re.compile(r"flow|total|tank|level|sounding|ullage|density"),
    re.compile(r"power|rpm|speed|energy|charge|(?<![a-z])(soc|kwh?)(?![a-z])"),
)
_SPELLINGS = {name.lower(): name for name in UNITS} | {"r/min": "rpm", "1/min": "rpm"}


class _Variable(NamedTuple):
    path: tuple[str, ...]
    node: ua.NodeId


async def likely_nodes(client: Client, namespaces: Sequence[str]) -> list[str]:
    """Notes for people, with a line to paste for each node."""
    variables, units, whole = await _walk(client)
    ranked = sorted((own for own in variables if _rank(own) < len(_WORDS)), key=_rank)
    candidates = (ranked or variables)[: 5 * MOST_SHOWN]
    values = await read(client, [own.node for own in candidates])
    numbers = [
        (own, data)
        for own, data in zip(candidates, values, strict=True)
        if isinstance(raw_value(data), int | float | None)
    ]
    shown = sorted(numbers[:MOST_SHOWN], key=lambda pair: pair[0].path)
    with_unit = [own.path for own, _ in shown if own.path in units]
    stated = dict(zip(with_unit, await read(client, [units[path] for path in with_unit]), strict=True))
    notes = [
        f"Likely nodes: {len(shown)} of {len(variables):,} variables. "
        "Paste those that you need under the device's channels, and check each unit."
        if shown
        else "The server shows this user no variable that holds a number."
    ]
    taken: set[str] = set()
    for own, data in shown:
        name = by_uri(NodeName(own.node.NamespaceIndex, own.node.Identifier), namespaces)
        unit = stated_unit(stated[own.path]) if own.path in stated else ""
        notes.append(_line(_key(own.path, taken), name, unit, data))
    if not whole:
        notes.append(
            f"The search stopped at its limit: {MOST_NODES:,} nodes, {MOST_DEPTH} levels or {MOST_S:g} s."
        )
    return notes


def stated_unit(data: ua.DataValue) -> str:
    """Of an EngineeringUnits property: in our spelling if we know it, else in the server's."""
    if not isinstance(info := raw_value(data), ua.EUInformation):
        return ""
    text = (info.DisplayName.Text or "").strip()[:20]
    return _SPELLINGS.get(text.lower().replace("°", "deg").replace("³", "3").replace(" ", ""), text)


def _rank(variable: _Variable) -> int:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", " ".join(variable.path)).lower()
    return next((rank for rank, pattern in enumerate(_WORDS) if pattern.search(words)), len(_WORDS))


def _key(path: tuple[str, ...], taken: set[str]) -> str:
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", "_".join(path[-2:])).lower()
    key = stem = re.sub(r"[^a-z0-9]+", "_", words).strip("_")[-56:] or "value"
    while key in taken:
        key = f"{stem}_{len(taken)}" if key == stem else f"{key}_"
    taken.add(key)
    return key


def _line(key: str, name: NodeName, unit: str, data: ua.DataValue) -> str:
    status = data.StatusCode
    now = status.name if status is not None and status_problem(status) else f"{raw_value(data) or 0:.8g}"
    unit_key = f', unit = "{unit}"' if unit in UNITS else ""
    return (
        f"{key} = {{ node = {json.dumps(str(name), ensure_ascii=False)}{unit_key} }}  # {now} {unit}".rstrip()
    )


async def _walk(client: Client) -> tuple[list[_Variable], dict[tuple[str, ...], ua.NodeId], bool]:
    """Level by level from Objects: the variables, their unit properties by path, and whether that is all."""
    queue = deque([_Variable((), ua.NodeId(ua.Int32(ua.ObjectIds.ObjectsFolder)))])
    variables, units, seen = [], {}, set[ua.NodeId]()
    end_s, whole = time.monotonic() + MOST_S, True
    while queue and len(seen) < MOST_NODES and time.monotonic() < end_s:
        parents = [queue.popleft() for _ in range(min(_BATCH, len(queue)))]
        for parent, children in zip(parents, await _children(client, parents, end_s), strict=True):
            for child in children:
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                if child.BrowseName.Name == "EngineeringUnits":
                    units[parent.path] = node
                # Namespace 0 holds the server's own diagnostics and the standard's properties.
                elif node.NamespaceIndex and child.BrowseName.NamespaceIndex and node not in seen:
                    seen.add(node)
                    found = _Variable((*parent.path, child.BrowseName.Name or ""), node)
                    if child.NodeClass == ua.NodeClass.Variable:
                        variables.append(found)
                    if len(found.path) < MOST_DEPTH:
                        queue.append(found)
                    else:
                        whole = False
    return variables, units, whole and not queue


async def _children(
    client: Client, parents: list[_Variable], end_s: float
) -> list[list[ua.ReferenceDescription]]:
    wanted = [
        ua.BrowseDescription(
            parent.node,
            ua.BrowseDirection.Forward,
            ua.NodeId(ua.Int32(ua.ObjectIds.HierarchicalReferences)),
            True,
            ua.UInt32(ua.NodeClass.Object | ua.NodeClass.Variable),
            ua.UInt32(ua.BrowseResultMask.All),
        )
        for parent in parents
    ]
    request = ua.BrowseParameters(RequestedMaxReferencesPerNode=ua.UInt32(_PAGE), NodesToBrowse=wanted)
    found = []
    for result in await client.uaclient.browse(request):
        children = list(result.References or ())
        while result.ContinuationPoint and len(children) < MOST_NODES and time.monotonic() < end_s:
            more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            result = (await client.uaclient.browse_next(more))[0]
            children += result.References or ()
        found.append(children)
    return found
