"""Fixtures that the tests of comparisons and of reports share. PYTEST_DONT_REWRITE"""

import pytest

from pyppp import compare
from support.simulated import USERS, Simulated

DAYS = ("2022-01-02", "2022-01-03")
HOSTILE_NAME = "=<img src=//a.invalid/>$^$/../x"


def kp_file(folder, *largest):
    """In GFZ's layout, from the first of DAYS on."""
    rows = (
        f"2022 01 {2 + n:02d} {32874 + n} {32874 + n}.5 2569 {25 + n}{'  1.000' * 7}  {kp:.3f}\n"
        for n, kp in enumerate(largest)
    )
    path = folder / "kp.txt"
    path.write_text("#YYY MM DD  days  days_m  Bsr dB    Kp1    Kp2\n" + "".join(rows))
    return path


@pytest.fixture(scope="session")
def two_days(tmp_path_factory):
    """Two hours of each, with `users` as files and a folder of `biases` for each day."""
    network = Simulated(tmp_path_factory.mktemp("two_days"), {"days": 2, "hours": 2})
    network.biases = network.folder / "biases"
    for date, day in zip(DAYS, ("2022002", "2022003"), strict=True):
        network.estimate(day=day, output=network.biases / date)
    network.users = sorted(path for path in network.folder.glob("obs/*") if path.name[:4] in USERS)
    return network


@pytest.fixture(scope="session")
def troubled(two_days, tmp_path_factory):
    """A comparison and its folder: a variant lacks a day, the reference a station, Kp is high."""
    network, folder = two_days, tmp_path_factory.mktemp("troubled")
    lines = network.coordinates.read_text().splitlines(keepends=True)
    (folder / "known.csv").write_text("".join(line for line in lines if "NIGD" not in line))
    products = network.folder / "products"
    first_day = [path for path in products.iterdir() if "2022003" not in path.name]
    comparison = compare(
        network.users[:6],
        variants={HOSTILE_NAME: [products, network.biases], "short": first_day},
        reference=folder / "known.csv",
        restart_every="30min",
        kp=kp_file(folder, 4.333),
        report=True,
        output=folder,
        jobs=1,
    )
    return comparison, folder
