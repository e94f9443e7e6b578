"""Is the user's code in memory the code on disk? Workers import the one on disk."""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from lopsided.errors import InputError
from lopsided.workbench.simulation.guards import bytecode, own_code, values, watch


def imported_by(names: set[str]) -> dict[str, ModuleType]:
    """The user's modules among ``names``, and those that they import in turn."""
    own = own_code.own_modules()
    found: dict[str, ModuleType] = {}
    words = {word for name in names for word in name.split(".")}
    while new := [name for name in own if name not in found and _last_word(name) in words]:
        for name in new:
            found[name] = own[name]
            words |= _imported_words(source_of(own[name]))
    return found


def refuse_stale(modules: dict[str, ModuleType], functions: list[FunctionType]) -> None:
    """Refuse an edit that no reload has followed. This process would run the old code."""
    for module in modules.values():
        bytecode.recompile_if_outdated(str(module.__file__))  # or a reload would not help
    for name, module in modules.items():
        if _was_edited(module, functions):
            raise InputError(_edited_message(name, module))
        for other, importer in modules.items():
            if importer is not module and _predates_a_change(importer, module):
                raise InputError(
                    f"`{other}` was imported before `{name}` changed, and may hold its old values. "
                    f"Restart Python, or call importlib.reload({other})."
                )
    _confirm_early_imports(modules)


def refuse_patched(modules: dict[str, ModuleType]) -> None:
    """Refuse a constant that was set from outside its module, since no worker would see that."""
    for name, module in modules.items():
        for constant, value in _constants(source_of(module)).items():
            held = vars(module).get(constant, value)
            if type(held) in (bool, int, float, str, tuple) and held != value:
                raise InputError(
                    f"{name}.{constant} is {held!r} here, but a worker would import {value!r}. "
                    "Change it in the file, or make it part of the design."
                )


def names_only_read(functions: Iterable[FunctionType]) -> set[str]:
    """The names that these functions use, and that none of them assigns as a global."""
    used: set[str] = set()
    assigned: set[str] = set()
    for function in functions:
        used.update(*(code.co_names for code in bytecode.nested(function.__code__)))
        assigned |= bytecode.names_given_to(function.__code__, "STORE_GLOBAL")
    return used - assigned


def source_of(module: ModuleType) -> bytes:
    """The module's source as it is on disk now, which must compile."""
    try:
        source = Path(str(module.__file__)).read_bytes()
        bytecode.compiled(source, str(module.__file__))
    except (OSError, SyntaxError, ValueError) as error:
        raise InputError(f"`{module.__name__}` can no longer be imported: {error}") from error
    return source


def _was_edited(module: ModuleType, functions: list[FunctionType]) -> bool:
    filename, source = str(module.__file__), source_of(module)
    imports = [code for code in watch.IMPORTS if code.co_filename == filename]
    on_disk = bytecode.compiled(source, filename)
    if imports and bytecode.outline(imports[-1]) != bytecode.outline(on_disk):
        return True
    current = _meanings(source, filename)
    return any(
        function.__code__.co_filename == filename
        and bytecode.meaning(function.__code__) not in current
        for function in (*functions, *_functions_of(module))
    )


def _edited_message(name: str, module: ModuleType) -> str:
    return (
        f"{Path(str(module.__file__)).name} has changed since this study's code was imported from "
        f"it. Restart Python, or call importlib.reload({name}) and import its names again."
    )


def _confirm_early_imports(modules: dict[str, ModuleType]) -> None:
    """Nobody saw the imports that came before the first study, nor whether an edit followed one.

    Only a file that has changed since Python started leaves a doubt. A fresh import settles it.
    """
    filenames = {name: str(module.__file__) for name, module in modules.items()}
    in_doubt = [name for name in modules if filenames[name] in watch.UNCONFIRMED]
    if not in_doubt:
        return
    differing = values.differing_from_a_fresh_import(modules)
    watch.UNCONFIRMED.difference_update(filenames.values())
    watch.UNCONFIRMED.update(filenames[name] for name, _ in differing)
    if not differing:
        return
    name, variable = differing[0]
    culprit = name if name in in_doubt else in_doubt[0]
    raise InputError(
        f"{Path(filenames[culprit]).name} has changed since Python started, and a fresh import "
        f"gives {name}.{variable} another value than it has here. Restart Python, or call "
        f"importlib.reload({name}) and import its names again."
    )


def _predates_a_change(importer: ModuleType, module: ModuleType) -> bool:
    """Was ``importer`` last imported while ``module`` was another version than it is now?"""
    if _last_word(module.__name__) not in _imported_words(source_of(importer)):
        return False
    history = watch.IMPORTS
    of_importer = [i for i, code in enumerate(history) if code.co_filename == importer.__file__]
    of_module = [i for i, code in enumerate(history) if code.co_filename == module.__file__]
    if not (of_importer and of_module):
        return False
    # An import that the importer itself set off comes after it in the history.
    seen = max((i for i in of_module if i < of_importer[-1]), default=of_module[0])
    return bytecode.outline(history[seen]) != bytecode.outline(history[of_module[-1]])


def _functions_of(module: ModuleType) -> Iterator[FunctionType]:
    """The module's functions and its classes' methods, taken out of any decorator."""
    for value in list(vars(module).values()):
        members = vars(value).values() if isinstance(value, type) else [value]
        for member in members:
            for attribute in ("__func__", "fget", "func", "__wrapped__"):
                if type(member).__module__.startswith(("builtins", "functools", "numba")):
                    member = getattr(member, attribute, member)
            if isinstance(member, FunctionType):
                yield member


def _last_word(name: str) -> str:
    return name.rpartition(".")[2]


@lru_cache(512)
def _meanings(source: bytes, filename: str) -> set[tuple[Any, ...]]:
    """What each function in the source does, in both ways that it may have been compiled.

    %autoreload compiles a function alone. Python then does not know which names are imported
    modules, and writes other instructions for calls on them.
    """
    tree: Any = ast.fix_missing_locations(_WithoutImports().visit(ast.parse(source)))
    without_imports = compile(tree, filename, "exec", dont_inherit=True)
    versions = bytecode.compiled(source, filename), without_imports
    return {bytecode.meaning(part) for code in versions for part in bytecode.nested(code)}


class _WithoutImports(ast.NodeTransformer):
    def visit(self, node: ast.AST) -> ast.AST:
        if isinstance(node, ast.Import | ast.ImportFrom):
            return ast.Pass()
        return node if isinstance(node, ast.FunctionDef) else self.generic_visit(node)


@lru_cache(512)
def _imported_words(source: bytes) -> set[str]:
    """Every part of every name in the source's import statements."""
    words: set[str] = set()
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import | ast.ImportFrom):
            names = [getattr(node, "module", None) or "", *(alias.name for alias in node.names)]
            words.update(*(name.split(".") for name in names))
    return words


@lru_cache(512)
def _constants(source: bytes) -> dict[str, Any]:
    """The names that a module sets once, to a literal."""
    tree = ast.parse(source)
    stores = Counter(
        node.id
        for node in ast.walk(tree)
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)
    )
    constants = {}
    for statement in tree.body:
        match statement:
            case ast.Assign([ast.Name(name)], value) if stores[name] == 1:
                try:
                    constants[name] = ast.literal_eval(value)
                except (ValueError, TypeError):
                    continue
    return constants
