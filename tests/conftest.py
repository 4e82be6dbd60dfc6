import pytest

from support import real_data


@pytest.fixture(scope="session")
def data():
    """The folder of real station-days."""
    return real_data.folder()
