"""Refusing a table that cannot fit in memory, before any of it is made."""

from lopsided.errors import InputError

_ALWAYS_FITS = 10**8  # bytes


def refuse_beyond_memory(what: str, rows: int, columns: int, advice: str) -> None:
    """Each cell takes eight bytes at least, and all of them must fit in this computer's memory."""
    if (needed := 8 * rows * columns) <= _ALWAYS_FITS:
        return
    import psutil

    if needed > (memory := psutil.virtual_memory().total):
        raise InputError(
            f"{what} has {rows:,} rows and {columns:,} columns. That takes {needed / 1e9:,.1f} GB, "
            f"and this computer has {memory / 1e9:,.1f} GB of memory. {advice}"
        )
