import pytest
from distributed import LocalCluster


@pytest.fixture(scope="session")
def cluster(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None}
    folder = tmp_path_factory.mktemp("dask")
    with LocalCluster(n_workers=1, threads_per_worker=2, local_directory=folder, **options) as one:
        yield one.scheduler_address


@pytest.fixture(params=["one job", "two jobs", "dask"])
def engine(request):
    """The options of ``simulate`` for each place where replications can run."""
    if request.param == "dask":
        return {"scheduler": request.getfixturevalue("cluster")}
    return {"jobs": 1 if request.param == "one job" else 2}
