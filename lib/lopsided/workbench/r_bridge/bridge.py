"""R, through rpy2. Data goes in as R objects and never as code, so users' text stays text."""

import contextlib
import io
import logging
import os
import warnings
from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from lopsided._numerics import Array
from lopsided.errors import LopsidedError, check_choice


def policy() -> str:
    """LOPSIDED_R: use R where it is there (auto), never (off), or fail without it (require)."""
    value = os.environ.get("LOPSIDED_R", "auto")
    check_choice("LOPSIDED_R", value, ("auto", "off", "require"))
    return value


def available(packages: Iterable[str] = ()) -> bool:
    if policy() == "off" or (r := _session()) is None:
        return False
    return all(r.r["system.file"](package=name)[0] for name in packages)


def versions(packages: Iterable[str] = ()) -> dict[str, str]:
    r = _session()
    of_package = r.r("function(name) packageDescription(name)$Version")
    found = {name: of_package(name)[0] for name in packages}
    return {"R": r.r("as.character(getRversion())")[0], **found}


def evaluate(
    code: str, inputs: Mapping[str, Any], packages: Iterable[str] = ()
) -> dict[str, Array]:
    """Run code that ends in a named list of numbers. Matrices come back with their shape."""
    r = _session()
    from rpy2.rinterface_lib.embedded import RRuntimeError

    run = r.r("""function(code, inputs, packages) suppressWarnings(suppressMessages({
        for (name in packages) library(name, character.only = TRUE)
        capture.output(answer <- eval(parse(text = code), list2env(inputs, parent = globalenv())))
        lapply(answer, function(x) list(as.numeric(x), if (is.null(dim(x))) length(x) else dim(x)))
    }))""")
    converted = r.ListVector({name: _to_r(value) for name, value in inputs.items()})
    try:
        answer = run(code, converted, r.StrVector(list(packages)))
    except RRuntimeError as error:
        raise LopsidedError(f"R stopped: {str(error).strip()}") from error
    return {
        name: np.array(values, dtype=float).reshape(tuple(shape), order="F")
        for name, (values, shape) in zip(answer.names, answer, strict=True)
    }


@cache
def _session() -> Any:
    """rpy2's interface, or None. It fails in many ways where R is missing or has another ABI."""
    logging.getLogger("rpy2").setLevel(logging.CRITICAL)
    libraries = os.environ.get("LD_LIBRARY_PATH")
    try:
        with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings():
            warnings.simplefilter("ignore")
            from rpy2 import robjects
    except Exception:
        return None
    finally:
        # rpy2 exports R's library path, from which a worker would load the system's libpython.
        os.environ.pop("LD_LIBRARY_PATH", None)
        os.environ.update({} if libraries is None else {"LD_LIBRARY_PATH": libraries})
    return robjects


def _to_r(value: Any) -> Any:
    r = _session()
    if isinstance(value, pd.DataFrame):
        columns = r.ListVector({str(name): _to_r(column) for name, column in value.items()})
        return r.r("function(x) as.data.frame(x, optional = TRUE)")(columns)
    array = np.asarray(value)
    if array.dtype.kind not in "biuf":
        return r.StrVector([r.NA_Character if pd.isna(x) else str(x) for x in array.ravel()])
    from rpy2.rinterface import FloatSexpVector

    flat = np.ascontiguousarray(array.ravel(order="F"), dtype=float)
    vector = FloatSexpVector.from_memoryview(memoryview(flat.data))
    if array.ndim > 1:
        vector.do_slot_assign("dim", r.IntVector(array.shape))
    return vector
