"""``lopsided new``: editable copies of the notebooks, and a working study to start from."""

from pathlib import Path

from lopsided._shipped_files import NOTEBOOKS
from lopsided.errors import InputError

_TEMPLATE = Path(__file__).with_name("template")
_FROM_R = Path(__file__).with_name("from_r")


def create(folder: Path, from_r: bool = False) -> dict[Path, bool]:
    """Each file of the study, and whether it was written. One that exists is left alone."""
    sources = [*sorted(NOTEBOOKS.glob("*.ipynb")), *sorted(_TEMPLATE.glob("my_*"))]
    if from_r:
        sources = sorted(_FROM_R.glob("propensity.*"))
    targets = {folder / "notebooks" / source.name: source for source in sources}
    if not from_r:
        for source in sorted(NOTEBOOKS.glob("papers/**/*.py")):
            targets[folder / "notebooks" / source.relative_to(NOTEBOOKS)] = source
    targets[folder / "README.md"] = (_FROM_R if from_r else _TEMPLATE) / "README.md"
    try:
        for target in targets:
            target.parent.mkdir(parents=True, exist_ok=True)
        return {target: _copy_if_absent(source, target) for target, source in targets.items()}
    except OSError as error:
        raise InputError(f"Cannot write to {error.filename}: {error.strerror}.") from error


def _copy_if_absent(source: Path, target: Path) -> bool:
    try:
        with target.open("xb") as file:
            file.write(source.read_bytes())
    except FileExistsError:
        return False
    return True
