"""Is the user's code in memory the code on disk? Workers import the one on disk."""

import ast
import dis
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from lopsided.errors import InputError
from lopsided.workbench.simulation.guards import ledger


def imported_by(names: set[str]) -> dict[str, ModuleType]:
    """The user's modules among ``names``, and those that they import in turn."""
    own, found = ledger.own_modules(), dict[str, ModuleType]()
    words = {word for name in names for word in name.split(".")}
    while new := [n for n in own if n not in found and n.rpartition(".")[2] in words]:
        for name in new:
            found[name] = own[name]
            words |= _imports(_source(own[name]))
    return found


def refuse_stale(modules: dict[str, ModuleType], functions: Iterable[FunctionType]) -> None:
    """An edit that no reload has followed would run here as it was, and on a worker as it is."""
    functions = list(functions)
    for name, module in modules.items():
        filename = str(module.__file__)
        now = _compiled(_source(module), filename)
        versions = [code for code in ledger.IMPORTS if code.co_filename == filename]
        loaded = versions[-1] if versions else None
        current = _meanings(_source(module), filename)
        if (loaded and _outline(loaded) != _outline(now)) or any(
            f.__code__.co_filename == filename and _meaning(f.__code__) not in current
            for f in (*functions, *_functions_of(module))
        ):
            raise InputError(
                f"{Path(filename).name} has changed since this study's code was imported from it. "
                f"Restart Python, or call importlib.reload({name}) and import its names again."
            )
        for other, importer in modules.items():
            if importer is not module and _predates_a_change(importer, module):
                raise InputError(
                    f"`{other}` was imported before `{name}` changed, and may hold its old values. "
                    f"Restart Python, or call importlib.reload({other})."
                )


def refuse_patched(modules: dict[str, ModuleType]) -> None:
    """A constant set from outside its module holds in this process alone."""
    for name, module in modules.items():
        for constant, value in _constants(_source(module)).items():
            held = vars(module).get(constant, value)
            if type(held) in (bool, int, float, str, tuple) and held != value:
                raise InputError(
                    f"{name}.{constant} is {held!r} here, but a worker would import {value!r}. "
                    "Change it in the file, or make it part of the design."
                )


def read_only(functions: Iterable[FunctionType]) -> set[str]:
    """The names that these functions use, and that none of them assigns as a global."""
    codes = [code for function in functions for code in nested(function.__code__)]
    steps = (step for code in codes for step in dis.get_instructions(code))
    assigned = {step.argval for step in steps if step.opname == "STORE_GLOBAL"}
    return {name for code in codes for name in code.co_names} - assigned


def nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested(constant)


def _predates_a_change(importer: ModuleType, module: ModuleType) -> bool:
    if module.__name__.rpartition(".")[2] not in _imports(_source(importer)):
        return False
    history = ledger.IMPORTS
    mine, theirs = (
        [i for i, code in enumerate(history) if code.co_filename == one.__file__]
        for one in (importer, module)
    )
    if not (mine and theirs):
        return False
    # An import that the importer itself set off comes after it in the history.
    seen = max((i for i in theirs if i < mine[-1]), default=theirs[0])
    return _outline(history[seen]) != _outline(history[theirs[-1]])


def _functions_of(module: ModuleType) -> Iterator[FunctionType]:
    for value in list(vars(module).values()):
        for member in vars(value).values() if isinstance(value, type) else [value]:
            for attribute in ("__func__", "fget", "func", "__wrapped__"):
                if type(member).__module__.startswith(("builtins", "functools", "numba")):
                    member = getattr(member, attribute, member)
            if isinstance(member, FunctionType):
                yield member


def _meaning(code: CodeType, bodies: bool = True) -> tuple[Any, ...]:
    """What the code does, wherever it stands in its file."""

    def constant(value: Any) -> Any:
        if isinstance(value, CodeType):
            is_function = value.co_flags & 1 and not value.co_name.startswith("<")
            return value.co_name if is_function and not bodies else _meaning(value, bodies)
        return value if isinstance(value, frozenset) else repr(value)

    return code.co_code, tuple(map(constant, code.co_consts)), code.co_names


def _outline(code: CodeType) -> tuple[Any, ...]:
    """A module without its functions' bodies, which %autoreload replaces with no new import."""
    return _meaning(code, bodies=False)


def _source(module: ModuleType) -> bytes:
    try:
        source = Path(str(module.__file__)).read_bytes()
        _compiled(source, str(module.__file__))
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"`{module.__name__}` can no longer be imported: {error}") from error
    return source


@lru_cache(512)
def _compiled(source: bytes, filename: str) -> CodeType:
    return compile(source, filename, "exec", dont_inherit=True)


@lru_cache(512)
def _meanings(source: bytes, filename: str) -> set[tuple[Any, ...]]:
    """%autoreload compiles a function alone, and Python then calls on imported names otherwise."""
    alone: Any = ast.fix_missing_locations(_WithoutImports().visit(ast.parse(source)))
    codes = _compiled(source, filename), compile(alone, filename, "exec", dont_inherit=True)
    return {_meaning(part) for code in codes for part in nested(code)}


class _WithoutImports(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Import | ast.ImportFrom):
            return ast.Pass()
        return node if isinstance(node, ast.FunctionDef) else self.generic_visit(node)


@lru_cache(512)
def _imports(source: bytes) -> set[str]:
    words: set[str] = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            words.update(*(name.split(".") for name in names))
    return words


@lru_cache(512)
def _constants(source: bytes) -> dict[str, Any]:
    """The names that a module sets once, to a literal."""
    tree, constants = ast.parse(source), {}
    stores = Counter(
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    )
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], value) if stores[name] == 1:
                try:
                    constants[name] = ast.literal_eval(value)
                except (ValueError, TypeError):
                    continue
    return constants
