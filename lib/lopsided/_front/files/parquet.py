"""A Parquet file, or a folder of them as Spark and Arrow write one table."""

from pathlib import Path

import pandas as pd
import pyarrow as pa
from pyarrow import dataset, parquet

from lopsided._front.files.coded import Coded
from lopsided._front.files.reading import Reading
from lopsided.errors import InputError


def load(path: Path, reading: Reading) -> Coded:
    table = _folder(path) if path.is_dir() else parquet.ParquetFile(path).read()
    frame = table.to_pandas()
    for name, column in zip(table.column_names, table.columns, strict=True):
        widened = pa.types.is_integer(column.type) and column.null_count and name in frame
        if widened and frame[name].abs().max() >= 2**53:  # doubles would merge such identifiers
            frame[name] = pd.array(column.to_pylist())
    named = [name for name in frame.index.names if name is not None]
    for name in reversed(named):
        level = frame.index.get_level_values(name)
        if name not in frame or not level.equals(pd.Index(frame[name])):
            frame.insert(0, name, level, allow_duplicates=True)
    return Coded(frame)


def _folder(path: Path) -> pa.Table:
    """Arrow would take the first file's columns for all, and drop any that later ones add."""
    if not any(
        file.is_file() for file in path.rglob("*") if file.suffix in (".parquet", ".pq", "")
    ):
        raise InputError("This is a folder, and holds no Parquet files. Name a file in it.")
    parts = dataset.dataset(path, partitioning="hive")
    schemas = [parts.schema, *(part.physical_schema for part in parts.get_fragments())]
    schema = pa.unify_schemas(schemas, promote_options="permissive")
    return dataset.dataset(path, schema, partitioning="hive").to_table()
