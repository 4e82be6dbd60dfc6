import pytest

from support import archives, real_data
from support.batches import simulate_archive
from support.simulated import Simulated


@pytest.fixture(scope="session")
def data():
    """The folder of real station-days."""
    return real_data.folder()


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """Four hours of the default scenario, with BeiDou too."""
    return Simulated(tmp_path_factory.mktemp("small"), {"hours": 4, "systems": "GEC"})


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    """An hour of three stations on two days."""
    return simulate_archive(tmp_path_factory.mktemp("archive"))


@pytest.fixture(scope="session", autouse=True)
def no_real_archives(tmp_path_factory):
    """Every host is off unless a test starts its own, and the user's cache is left alone."""
    folder = tmp_path_factory.mktemp("offline")
    (folder / "archives.toml").write_text(archives.override())
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYPPP_ARCHIVES", str(folder / "archives.toml"))
        patch.setenv("PYPPP_CACHE", str(folder / "cache"))
        yield
