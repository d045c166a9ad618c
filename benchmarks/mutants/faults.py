"""Every one-line fault that can be put into the fuel, timeline and ledger code."""

import ast
import copy
from dataclasses import dataclass
from fnmatch import fnmatch

PACKAGE = "daemon/keelwatch"
TARGETS = ("timeline/**/*.py", "ledger/**/*.py", "metering/**/*.py", "rules/fuel*.py")
# The side of metering that handles positions, not fuel.
_POSITIONS = ("fixes", "geo", "track", "berth", "mode", "movement", "propulsion", "receivers", "spoofing")
LEFT_OUT = tuple(f"*/metering/{name}*" for name in _POSITIONS)

_SWAPS = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.FloorDiv: ast.Mult,
    ast.Mod: ast.FloorDiv, ast.BitAnd: ast.BitOr, ast.BitOr: ast.BitAnd, ast.And: ast.Or, ast.Or: ast.And,
    ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt, ast.Eq: ast.NotEq, ast.NotEq: ast.Eq,
    ast.Is: ast.IsNot, ast.IsNot: ast.Is, ast.In: ast.NotIn, ast.NotIn: ast.In,
}  # fmt: skip
_PAIRS = (("min", "max"), ("minimum", "maximum"), ("fmin", "fmax"), ("any", "all"), ("floor", "ceil"))
_OPPOSITES = dict(_PAIRS) | {second: first for first, second in _PAIRS}


@dataclass(frozen=True)
class Mutant:
    file: str
    line: int
    before: str
    after: str
    statement_line: int  # where its statement begins, since coverage may name only that line
    runs_on_import: bool


def target_files(root):
    files = {str(file.relative_to(root)) for pattern in TARGETS for file in (root / PACKAGE).glob(pattern)}
    return sorted(file for file in files if not any(fnmatch(file, pattern) for pattern in LEFT_OUT))


def mutants(file, source):
    tree, lines, found = ast.parse(source), source.split("\n"), []
    functions = [node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef)]
    in_functions = {line for it in functions for line in range(it.body[0].lineno, it.end_lineno + 1)}
    for node, statement_line in _nodes(tree, 1):
        if node.lineno == node.end_lineno:
            line = lines[node.lineno - 1].encode()  # columns count bytes
            start, end = line[: node.col_offset].decode(), line[node.end_col_offset :].decode()
            for text in _replacements(node):
                after, on_import = start + text + end, node.lineno not in in_functions
                found.append(Mutant(file, node.lineno, line.decode(), after, statement_line, on_import))
    return found


def _nodes(parent, statement_line):
    """Skips type annotations and the text of messages, where a change alters no figure."""
    skipped = [getattr(parent, name, None) for name in ("annotation", "returns")]
    for node in ast.iter_child_nodes(parent):
        if node in skipped or isinstance(node, ast.JoinedStr):
            continue
        line = node.lineno if isinstance(node, ast.stmt) else statement_line
        if isinstance(node, ast.expr | ast.stmt):
            yield node, line
        if not isinstance(node, ast.Raise):
            yield from _nodes(node, line)


def _changed(node, **fields):
    other = copy.copy(node)
    vars(other).update(fields)
    return ast.unparse(other) if isinstance(node, ast.stmt) else f"({ast.unparse(other)})"


def _replacements(node):
    match node:
        case ast.BinOp(op=op) | ast.BoolOp(op=op) | ast.AugAssign(op=op) if type(op) in _SWAPS:
            yield _changed(node, op=_SWAPS[type(op)]())
        case ast.Compare(ops=ops):
            for at, op in enumerate(ops):
                yield _changed(node, ops=[*ops[:at], _SWAPS[type(op)](), *ops[at + 1 :]])
        case ast.UnaryOp(op=ast.Not() | ast.Invert() | ast.USub(), operand=operand):
            yield _changed(operand)
        case ast.Constant(value=bool(value)):
            yield repr(not value)
        case ast.Constant(value=int(value) | float(value)):
            yield repr(2 * value if value else value + 1)
        case ast.Call(func=ast.Name(id=name)) if name in _OPPOSITES:
            yield _changed(node, func=ast.Name(_OPPOSITES[name]))
        case ast.Call(func=ast.Attribute(value=owner, attr=name)) if name in _OPPOSITES:
            yield _changed(node, func=ast.Attribute(owner, _OPPOSITES[name]))
        case ast.Expr(value=ast.Call()) | ast.Raise() | ast.Continue() | ast.Break():
            yield "pass"
