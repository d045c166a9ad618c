"""A node's id as people write it: "nsu=URI;s=NAME", or "ns=2;i=1001"."""

import base64
import re
from typing import NamedTuple
from urllib.parse import unquote
from uuid import UUID

_NODE = re.compile(r"(?:ns=(?P<index>[0-9]{1,5});|nsu=(?P<uri>[^;]+);)?(?P<kind>[isgb])=(?P<name>.+)")
_MEND = 'write it as "nsu=urn:maker:plant;s=Fuel.Total", or copy it from keelwatch probe'

Identifier = int | str | UUID | bytes


class NodeName(NamedTuple):
    namespace: str | int  # its URI, or its place in the server's list
    identifier: Identifier

    def __str__(self) -> str:
        match self.identifier:
            case bytes(data):
                name = f"b={base64.b64encode(data).decode()}"
            case other:
                name = f"{'i' if isinstance(other, int) else 'g' if isinstance(other, UUID) else 's'}={other}"
        if isinstance(self.namespace, int):
            return f"ns={self.namespace};{name}"
        return f"nsu={self.namespace.replace('%', '%25').replace(';', '%3B')};{name}"


def parse_node(text: str) -> NodeName:
    """Raises ValueError with cause and mend."""
    found = _NODE.fullmatch(text.strip())
    if not found or not text.isprintable() or int(found["index"] or 0) > 0xFFFF:
        raise ValueError(f"this is not a node id; {_MEND}")
    try:
        identifier = _identifier(found["kind"], found["name"])
    except ValueError:
        raise ValueError(f"the text after {found['kind']}= does not fit that letter; {_MEND}") from None
    return NodeName(unquote(found["uri"]) if found["uri"] else int(found["index"] or 0), identifier)


def _identifier(kind: str, text: str) -> Identifier:
    if kind == "g":
        return UUID(text)
    if kind == "b":
        return base64.b64decode(text, validate=True)
    if kind == "i" and not 0 <= int(text) < 2**32:
        raise ValueError
    return int(text) if kind == "i" else text
