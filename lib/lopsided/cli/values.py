"""Option values as people type them."""

import re
from typing import Any

import click


def _pairs(text: str) -> dict[str, str]:
    """``a=1,b=2``. A name may hold commas and brackets, as ``poly(x, 2)[1]`` does."""
    pair = r"\s*(.+?)\s*=\s*([-+\d.][\d.eE+%/ -]*(?:,\d+%?)?)\s*(?:[,;]|$)"
    if not re.fullmatch(f"(?:{pair})+", text):
        raise click.BadParameter(f"{text!r} should look like NAME=0.2,NAME=0.5.")
    return {name: value.replace(",", ".") for name, value in re.findall(pair, text)}


def _number(text: str) -> float:
    above, _, below = text.replace("%", "/100").partition("/")
    try:
        return float(above) / float(below or 1)
    except (ValueError, ZeroDivisionError):
        raise click.BadParameter(f"{text!r} is not a number.") from None


class Prevalence(click.ParamType):
    """One share, a range, or a share for each outcome. The estimator checks the shares."""

    name = "share"

    def convert(self, value: str, *_: Any) -> Any:
        if "=" in value:
            return _pairs(value)
        return value.split("..") if ".." in value else value


class Pairs(click.ParamType):
    name = "name=value,..."

    def convert(self, value: str, *_: Any) -> Any:
        return {name: _number(text) for name, text in _pairs(value).items()}


class NameOrPairs(Pairs):
    name = "column"

    def convert(self, value: str, *_: Any) -> Any:
        return super().convert(value) if "=" in value else value


class Numbers(click.ParamType):
    name = "number,..."

    def convert(self, value: str, *_: Any) -> Any:
        return [_number(text) for text in value.split(",")]
