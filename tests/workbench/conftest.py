import importlib
import sys
from pathlib import Path

import pytest
from distributed import LocalCluster


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None}
    folder = tmp_path_factory.mktemp("dask")
    with LocalCluster(n_workers=1, threads_per_worker=2, local_directory=folder, **options) as one:
        yield one.scheduler_address


@pytest.fixture(
    params=["one job", *(pytest.param(one, marks=pytest.mark.slow) for one in ("two jobs", "dask"))]
)
def engine(request):
    """The options of ``simulate`` for each place where replications can run."""
    if request.param == "dask":
        return {"scheduler": request.getfixturevalue("cluster")}
    return {"jobs": 1 if request.param == "one job" else 2}


@pytest.fixture
def modules(tmp_path, monkeypatch):
    """Writes modules in the current folder, and imports the last."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def write(**sources):
        for name, source in sources.items():
            Path(f"{name}.py").write_text(source)
        importlib.invalidate_caches()
        return importlib.import_module(name)

    yield write
    for name in ("study_design", "study_helper"):
        sys.modules.pop(name, None)
