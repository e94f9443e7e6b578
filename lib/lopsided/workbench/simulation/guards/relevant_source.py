"""The part of the user's modules on which one estimator's results can depend.

A digest of the whole files would be safe, but then a new estimator in a file would discard the
results of the others. So a statement is left out if it only defines a name that the estimator and
the generator never use. Wherever there is doubt, the statement stays.
"""

import ast
import hashlib
import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from types import ModuleType

from lopsided.workbench.simulation.guards import freshness

# With any of these, code can use a name without spelling it.
_INDIRECT = {
    *("getattr", "attrgetter", "methodcaller", "getmembers", "__getattribute__", "__dict__"),
    *("globals", "locals", "vars", "__globals__", "f_globals", "eval", "exec"),
    *("modules", "import_module", "__import__"),
}
_WITHOUT_EFFECT = {"dict", "partial", "functools.partial"}  # calls that only build a value


@dataclass(frozen=True)
class _Statement:
    text: str  # without comments and layout
    uses: frozenset[str]
    only_defines: frozenset[str]  # empty, unless defining these names is all that it does


def digest(modules: Mapping[str, ModuleType], used: set[str]) -> str:
    """A digest of the statements that have an effect, or that define a name in use."""
    sources = {name: freshness.source_of(modules[name]) for name in sorted(modules)}
    statements = [(name, one) for name, source in sources.items() for one in _statements(source)]
    used = set(used)
    kept: set[int] = set()
    while new := [
        position
        for position, (_, one) in enumerate(statements)
        if position not in kept and (not one.only_defines or one.only_defines & used)
    ]:
        kept.update(new)
        used.update(*(statements[position][1].uses for position in new))
    if used & _INDIRECT:
        return hashlib.sha256(ascii(sources).encode()).hexdigest()
    relevant = [(statements[i][0], statements[i][1].text) for i in sorted(kept)]
    return hashlib.sha256(ascii(relevant).encode()).hexdigest()


def words_in(text: str) -> list[str]:
    """Text may name a function, as a formula does."""
    return re.findall(r"[^\W\d]\w*", text)


@lru_cache(512)
def _statements(source: bytes) -> list[_Statement]:
    return [
        _Statement(ast.dump(node), _names_used(node), _only_defines(node))
        for node in ast.parse(source).body
        if not _does_nothing_on_import(node)
    ]


def _does_nothing_on_import(node: ast.stmt) -> bool:
    match node:
        case ast.Expr(ast.Constant()):  # a docstring
            return True
        case ast.If(test, _, []):
            return ast.unparse(test) == "__name__ == '__main__'"
    return False


def _names_used(statement: ast.stmt) -> frozenset[str]:
    names: set[str] = set()
    for node in ast.walk(statement):
        match node:
            case ast.Name(name) | ast.Attribute(_, name) | ast.alias(name):
                names.add(name)
            case ast.Constant(str(text)):
                names.update(words_in(text))
    return frozenset(names)


def _only_defines(statement: ast.stmt) -> frozenset[str]:
    evaluated: ast.AST
    match statement:
        case ast.FunctionDef(name=name, args=evaluated, decorator_list=[]):
            pass
        case ast.Assign([ast.Name(name)], evaluated):
            pass
        case ast.AnnAssign(ast.Name(name), _, ast.expr() as evaluated):
            pass
        case _:
            return frozenset()
    if name.startswith("__") or _may_have_an_effect(evaluated):
        return frozenset()
    return frozenset([name])


def _may_have_an_effect(node: ast.AST) -> bool:
    if isinstance(node, ast.Lambda):  # its body does not run yet
        return _may_have_an_effect(node.args)
    if isinstance(node, ast.NamedExpr):
        return True
    if isinstance(node, ast.Call) and ast.unparse(node.func) not in _WITHOUT_EFFECT:
        return True
    return any(map(_may_have_an_effect, ast.iter_child_nodes(node)))
