"""Option values as people type them."""

import re
from typing import Any

import click


def _pairs(text: str) -> dict[str, str]:
    """``a=1,b=2``. A name may hold commas and brackets, as ``poly(x, 2)[1]`` does."""
    pair = r"\s*(.+?)\s*=\s*([-+\d.][\d.eE+%/ -]*(?:,\d+%?)?)\s*(?:[,;]|$)"
    if not re.fullmatch(f"(?:{pair})+", text):
        raise click.BadParameter(f"{text!r} should look like NAME=0.2,NAME=0.5.")
    pairs = dict(re.findall(pair, text))
    for name, value in pairs.items():
        if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", value):
            raise click.BadParameter(
                f"In {name}={value} the comma may be a decimal mark or a thousands separator. "
                f"Write {value.replace(',', '.')} or {value.replace(',', '')}."
            )
    return {name: value.replace(",", ".") for name, value in pairs.items()}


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


class Count(click.ParamType):
    """A whole number, so that a mark before three digits can only group thousands."""

    name = "count"

    def convert(self, value: str, *_: Any) -> Any:
        grouped = re.fullmatch(r"\d{1,3}([,.' ])\d{3}(\1\d{3})*", value)
        return _number(re.sub(r"\D", "", value) if grouped else value)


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
