"""What can go wrong, and the phrases that say so."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches


class LopsidedError(Exception):
    """The base of every error that a user can cause."""


class InputError(LopsidedError, ValueError):
    """The data, the formula or an option cannot be used as given."""


class FitError(LopsidedError):
    """The estimate does not exist, or was not found.

    ``cause`` is a short fixed phrase, by which a simulation counts its failures.
    """

    def __init__(self, message: str, cause: str = "no convergence") -> None:
        super().__init__(message)
        self.cause = cause


class LopsidedWarning(UserWarning):
    """The fit exists, but something about it needs the user's attention."""


def listing(names: Iterable[object], most: int = 8) -> str:
    """Names in backticks, cut short where there are many."""
    shown = [f"`{name}`" for name in names]
    more = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + more


def suggestion(typed: object, known: Iterable[object]) -> str:
    """A sentence that offers the nearest known name, or else lists them."""
    by_folded = {str(name).casefold(): name for name in known}
    nearest = get_close_matches(str(typed).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean `{by_folded[nearest[0]]}`?"
    return f"Choose from {listing(by_folded.values(), 20)}."


def check_choice(option: str, value: object, choices: Collection[object]) -> None:
    """Refuse an option's value unless it is one of its choices."""
    if value not in list(choices):
        raise InputError(f"{option}={value!r} is not known. {suggestion(value, choices)}")
