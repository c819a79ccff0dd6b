import json
import os
import shutil
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

_COMMON = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", max_examples=60, derandomize=True, **_COMMON)
settings.register_profile("thorough", max_examples=1500, derandomize=False, **_COMMON)
settings.load_profile(os.environ.get("COLGEN_HYPOTHESIS", "quick"))


@pytest.fixture(scope="session")
def data():
    """The folder of public instances. It may be missing, except in CI."""
    folder = os.environ.get("COLGEN_DATA")
    if not folder or not Path(folder, "tntp").is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("COLGEN_DATA names no data folder")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def reference(data):
    return json.loads((data.parent / "reference.json").read_text())


@pytest.fixture(scope="session")
def glpk():
    if not shutil.which("glpsol"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("GLPK is not installed")
    return "glpk"


@pytest.fixture(scope="module")
def client():
    """A Dask cluster of two processes on this machine."""
    from distributed import Client, LocalCluster

    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(processes=True, **options) as cluster, Client(cluster) as client:
        yield client


@pytest.fixture(autouse=True)
def _own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("COLGEN_CACHE", str(tmp_path_factory.getbasetemp() / "cache"))
