"""A Parquet file, or a folder of them as Spark and Arrow write one table."""

import re
from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import dataset, parquet

from lopsided._files.coded import Coded
from lopsided._files.reading import Reading
from lopsided._memory import refuse_beyond_memory
from lopsided.errors import InputError, listing

_READ_A_PART = "Read a part of it with pyarrow or polars."


def load(path: Path, reading: Reading) -> Coded:
    table = _folder(path) if path.is_dir() else _file(path)
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        widened = pa.types.is_integer(column.type) and column.null_count and name in frame
        if widened and frame[name].abs().max() >= 2**53:  # doubles would merge such identifiers
            frame[name] = pd.array(column.to_pylist())
    named = [name for name in frame.index.names if name is not None]
    if not named and frame.index.dtype.kind not in "iu":
        reading.note(
            f"The index has no name, and was left out. It starts {listing(frame.index[:3])}."
        )
    for name in reversed(named):
        level = frame.index.get_level_values(name)
        if name not in frame or not level.equals(pd.Index(frame[name])):
            frame.insert(0, name, level, allow_duplicates=True)
    return Coded(frame)


def _file(path: Path) -> pa.Table:
    file = parquet.ParquetFile(path)
    refuse_beyond_memory("The table", file.metadata.num_rows, len(file.schema), _READ_A_PART)
    return file.read()


def _folder(path: Path) -> pa.Table:
    """Arrow would take the first file's columns for all, and drop any that later ones add."""
    if not any(
        file.is_file() for file in path.rglob("*") if file.suffix in (".parquet", ".pq", "")
    ):
        raise InputError("This is a folder, and holds no Parquet files. Name a file in it.")
    parts = dataset.dataset(path, partitioning="hive")
    schemas = []
    for name in parts.files:
        with Path(name).open("rb") as file:  # a study's cache sees only what Python opens
            schemas.append(parquet.read_schema(file))
    schema = pa.unify_schemas(schemas, promote_options="permissive")
    keys = [key for key in parts.schema.names if key not in schema.names]
    for key in keys:
        schema = schema.append(pa.field(key, pa.string()))
    refuse_beyond_memory("The table", parts.count_rows(), len(schema), _READ_A_PART)
    table = dataset.dataset(path, schema, partitioning="hive").to_table()
    for key in keys:
        table = table.set_column(schema.get_field_index(key), key, _typed(table[key]))
    return table


def _typed(key: pa.ChunkedArray) -> pa.ChunkedArray:
    """The values in folders' names. Arrow would make 01 and 1 one number, and leave 0.5 as text."""
    written = key.unique().drop_null().to_pylist()
    for kind, fraction in ((pa.int64(), ""), (pa.float64(), r"(\.\d+)?(e[-+]?\d+)?")):
        if all(re.fullmatch(r"-?(0|[1-9]\d{0,14})" + fraction, text) for text in written):
            return key.cast(kind)
    return key
