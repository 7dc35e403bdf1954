"""A hash of the source that a function can reach, the same in every process and version of Python.

Comments, layout and docstrings do not count, nor do definitions whose names nothing else uses.
"""

import ast
import hashlib
import warnings
from collections.abc import Iterable, Iterator, Mapping

_BY_COMPUTED_NAME = {"getattr", "globals", "locals", "vars", "eval", "exec", "__dict__"}
_BY_COMPUTED_NAME |= {"attrgetter", "methodcaller", "getmembers"}
"""With any of these in use, every definition may be reached."""
_DEFINITIONS = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef


def source_hash(sources: Mapping[str, bytes], used: Iterable[str], data: Iterable[str] = ()) -> str:
    """`sources` are by module, `used` the names to start from, and `data` further hashes."""
    every = [(module, node) for module, text in sources.items() for node in statements(text)]
    names, reached, count = set(used), set[int](), -1
    while count < len(reached):
        count = len(reached)
        for at, (_, node) in enumerate(every):
            if at not in reached and _is_reached(node, names):
                reached.add(at)
                names.update(_names_in(node))
    parts = [(every[at][0], _plain(every[at][1])) for at in sorted(reached)]
    return hashlib.sha256(ascii([parts, sorted(data)]).encode()).hexdigest()[:16]


def statements(source: bytes) -> list[ast.stmt]:
    """What importing a module runs: all but its `if __name__ == "__main__"` block."""
    try:
        with warnings.catch_warnings(action="ignore"):
            body = ast.parse(source).body
    except (SyntaxError, ValueError):  # importing it will say so
        return [ast.Expr(ast.Constant(source))]
    found: list[ast.stmt] = []
    for node in body:
        if isinstance(node, ast.If) and ast.unparse(node.test) == "__name__ == '__main__'":
            found += node.orelse
        elif isinstance(node, ast.ImportFrom):  # one name each, as only some may be used
            found += [ast.ImportFrom(node.module, [alias], node.level) for alias in node.names]
        elif not _is_docstring(node):
            found.append(node)
    return found


def uses_sets(sources: Iterable[bytes]) -> bool:
    """Whether some value may have been built in a set's order, which differs between processes."""
    nodes = (node for text in sources for top in statements(text) for node in ast.walk(top))
    return any(
        isinstance(node, ast.Set | ast.SetComp) or getattr(node, "id", "") in ("set", "frozenset")
        for node in nodes
    )


def _is_reached(node: ast.stmt, names: set[str]) -> bool:
    """A statement that only binds names counts if one of them is used. Any other always does."""
    if isinstance(node, _DEFINITIONS) and not node.decorator_list and not getattr(node, "bases", 0):
        bound = [node.name]
    elif isinstance(node, ast.Import | ast.ImportFrom):
        bound = [alias.asname or alias.name.partition(".")[0] for alias in node.names]
    elif isinstance(node, ast.Assign | ast.AnnAssign):
        targets = node.targets if isinstance(node, ast.Assign) else [node.target]
        calls = any(isinstance(part, ast.Call) for part in ast.walk(node))
        bound = ["*" if calls else getattr(target, "id", "*") for target in targets]
    else:
        return True
    return not {*names, "*", "__getattr__"}.isdisjoint(bound) or bool(names & _BY_COMPUTED_NAME)


def _names_in(statement: ast.stmt) -> Iterator[str]:
    for node in ast.walk(statement):
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.alias):
            yield node.name


def _is_docstring(node: object) -> bool:
    return isinstance(node, ast.Expr) and isinstance(getattr(node.value, "value", None), str)


def _plain(node: object) -> object:
    """Like `ast.dump`, without the empty fields that each version of Python adds."""
    if isinstance(node, list):
        return [_plain(item) for item in node if not _is_docstring(item)]
    if not isinstance(node, ast.AST):
        return node
    fields = ((name, value) for name, value in ast.iter_fields(node) if value not in (None, []))
    return type(node).__name__, {name: _plain(value) for name, value in fields}
