"""A requirements file that pins lopsided, and all that it needs, to what is installed here."""

import json
from importlib.metadata import PackageNotFoundError, distribution
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from lopsided import __version__

WHEEL = f"wheels/lopsided-{__version__}-py3-none-any.whl"


def pinned() -> str:
    """The text of requirements.txt."""
    heading = "# The versions that were installed when this study was started."
    return "\n".join([heading, *_lopsided(), *_dependencies()]) + "\n"


def installed_wheel() -> Path | None:
    """The wheel from which lopsided was installed, if it is still there."""
    address = urlparse(_origin().get("url", ""))
    path = Path(url2pathname(address.path))
    is_wheel = address.scheme == "file" and path.name == Path(WHEEL).name
    return path if is_wheel and path.is_file() else None


def _origin() -> dict:
    """Where pip installed lopsided from. It is empty for a package index."""
    try:
        return json.loads(distribution("lopsided").read_text("direct_url.json") or "{}")
    except PackageNotFoundError:
        return {"url": Path(__file__).as_uri()}


def _lopsided() -> list[str]:
    origin, pin = _origin(), f"lopsided=={__version__}"
    if not origin:
        return [pin]
    if origin["url"].startswith("file:"):  # no other machine has that path
        return [
            "# lopsided was installed from a file or a folder, so its wheel goes with the study.",
            "# If the wheel is not there, make it: pip wheel --no-deps -w wheels LOPSIDED_CHECKOUT",
            f"./{WHEEL}",
            pin,
        ]
    if vcs := origin.get("vcs_info"):
        return [f"lopsided @ {vcs['vcs']}+{origin['url']}@{vcs['commit_id']}"]
    return [f"lopsided @ {origin['url']}"]


def _dependencies() -> list[str]:
    """Every package that lopsided needs, directly or not."""
    pins: dict[str, str] = {}
    waiting = [Requirement("lopsided")]
    seen = set()
    while waiting:
        needed = waiting.pop()
        name = canonicalize_name(needed.name)
        try:
            installed = distribution(name)
        except PackageNotFoundError:
            continue
        pins[name] = f"{name}=={installed.version.partition('+')[0]}"
        if needed.marker and "platform" in str(needed.marker) and "extra" not in str(needed.marker):
            pins[name] += f"; {needed.marker}"  # as for pywin32, which only Windows can install
        for extra in {"", *needed.extras}:
            if (name, extra) not in seen:
                seen.add((name, extra))
                waiting += [
                    one
                    for one in map(Requirement, installed.requires or ())
                    if one.marker is None or one.marker.evaluate({"extra": extra})
                ]
    return [pins[name] for name in sorted(pins) if name != "lopsided"]
