"""``lopsided new``: editable copies of the notebooks, and a working study to start from."""

import sys
from pathlib import Path

from lopsided._shipped_files import NOTEBOOKS
from lopsided.errors import InputError
from lopsided.workbench.reports.new_study import requirements, students

_HERE = Path(__file__).parent
# The runner's Ubuntu has R 4.3, with which later versions of rpy2 do not work.
_R_IN_WORKFLOW = """\
      - run: sudo apt-get update && sudo apt-get install --yes r-base-dev libtirpc-dev
      - run: pip install rpy2==3.5.17
"""


def create(folder: Path, from_r: bool = False) -> dict[Path, bool]:
    """Each file of the study, and whether it was written. One that exists is left alone."""
    return _write(folder, _study(from_r) if from_r else _papers() | _study(from_r))


def create_for_students(folder: Path) -> dict[Path, bool]:
    """As ``create``, for a class's copy of the lessons."""
    return _write(folder, students.files())


def _write(folder: Path, contents: dict[str, bytes]) -> dict[Path, bool]:
    if wheel := requirements.installed_wheel():
        contents = contents | {requirements.WHEEL: wheel.read_bytes()}
    try:
        return {
            folder / name: _write_if_absent(folder / name, content)
            for name, content in contents.items()
        }
    except OSError as error:
        raise InputError(f"Cannot write to {error.filename}: {error.strerror}.") from error


def study_name(from_r: bool) -> str:
    """The name of the notebook to start from."""
    return "propensity" if from_r else "my_study"


def _papers() -> dict[str, bytes]:
    sources = [*sorted(NOTEBOOKS.glob("*.ipynb")), *sorted(NOTEBOOKS.glob("papers/**/*.py"))]
    return {f"notebooks/{one.relative_to(NOTEBOOKS)}": one.read_bytes() for one in sources}


def _study(from_r: bool) -> dict[str, bytes]:
    contents = {}
    for source in sorted((_HERE / ("from_r" if from_r else "template")).glob("*.*")):
        place = "" if source.name in ("README.md", "paper.tex") else "notebooks/"
        contents[place + source.name] = source.read_bytes()
    workflow = (_HERE / "workflow.yml").read_text("utf-8").replace("STUDY", study_name(from_r))
    workflow = workflow.replace("PYTHON", "{}.{}".format(*sys.version_info))
    workflow = workflow.replace("      # R\n", _R_IN_WORKFLOW if from_r else "")
    contents[".github/workflows/check.yml"] = workflow.encode()
    contents[".gitignore"] = (_HERE / "gitignore").read_bytes()
    contents["requirements.txt"] = requirements.pinned().encode()
    return contents


def _write_if_absent(target: Path, content: bytes) -> bool:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        with target.open("xb") as file:
            file.write(content)
    except FileExistsError:
        return False
    return True
