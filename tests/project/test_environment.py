"""The three lists of dependencies say the same thing."""

import tomllib
from pathlib import Path

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

ROOT = Path(__file__).parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
DECLARED = {*PROJECT["dependencies"], *sum(PROJECT["optional-dependencies"].values(), [])}


def test_the_conda_environment_is_in_step_with_pyproject():
    *conda, pip = yaml.safe_load((ROOT / "environment.yml").read_text("utf-8"))["dependencies"]
    listed = {name.replace("python-build", "build") for name in [*conda, *pip["pip"]]}
    besides = {f"python{PROJECT['requires-python']}", "pip", "--editable ."}
    assert {name for name in listed if not name.startswith("r-")} == DECLARED | besides


def test_every_dependency_is_pinned_inside_its_range():
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pairs = (line.split("==") for line in lines if not line.startswith("#"))
    pins = {canonicalize_name(name): version for name, version in pairs}
    for requirement in map(Requirement, DECLARED):
        assert pins[canonicalize_name(requirement.name)] in requirement.specifier
