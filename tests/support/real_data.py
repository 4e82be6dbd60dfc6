"""The real station-days, which are read in place and are no part of the project."""

import gzip
import os
from functools import cache
from pathlib import Path

import hatanaka
import numpy as np
import pytest

import pyppp

# Day, observation file, and the products beside tables/.
CASES = {
    "ESBC-GRG": ("2020-177", "ESBC*", ["GRG"]),
    "BJFS-WUM": ("2020-001", "bjfs*", ["WUM"]),
    "BJFS-WHU": ("2020-001", "bjfs*", ["WHU", "DCB"]),
    "BJFS-COD": ("2020-001", "bjfs*", ["COD"]),
    "BJFS-SGG": ("2020-001", "bjfs*", ["COD/*ORB.SP3*", "SGG", "DCB"]),
    "BOR1-COD": ("2024-035", "BOR1*", ["COD"]),
    "BOR1-GRG": ("2024-035", "BOR1*", ["GRG"]),
    "N551-WUM": ("2024-328", "n551*", ["WUM"]),
    "ALAB-WUM": ("2024-328", "alab*", ["WUM"]),
    "WTZR-GRG": ("2020-177", "WTZR*", ["GRG"]),
    "CCJ2-WUM": ("2021-210", "ccj2*", ["WUM"]),
}
# These have more bands. Only NIST has a reference, and its products have no phase biases.
_DAYS = CASES | {
    "CAR1-WUM": ("2024-328", "CAR1*", ["WUM"]),
    "MGRD-WUM": ("2024-328", "MGRD*", ["WUM"]),
    "NIST-WUM": ("2023-001", "NIST*", ["WUM"]),
}


def folder():
    default = Path(__file__).resolve().parents[3] / "shared" / "data"
    path = Path(os.environ.get("PYPPP_TEST_DATA", default)).resolve()
    if not path.is_dir():
        reason = f"the real station-days are not in {path}; set PYPPP_TEST_DATA"
        (pytest.fail if os.environ.get("PYPPP_REQUIRE_DATA") == "1" else pytest.skip)(reason)
    return path


def one(pattern):
    (path,) = folder().glob(pattern)
    return path


def observations(case):
    day, pattern, _ = _DAYS[case]
    return one(f"{day}/obs/{pattern}")


def product_paths(case):
    day, _, patterns = _DAYS[case]
    return [folder() / "tables", *(one(f"{day}/products/{pattern}") for pattern in patterns)]


def reference(case):
    return folder() / _DAYS[case][0] / "reference" / "coordinates.csv"


@cache
def _load(paths):
    return pyppp.load_products(paths)


def products(case):
    return _load(tuple(product_paths(case)))


@cache
def solved(case, **settings):
    known = None if case in ("CAR1-WUM", "MGRD-WUM") else reference(case)
    return pyppp.solve(observations(case), products(case), reference=known, **settings)


def plain_text(path):
    """The content of a .gz file, with Hatanaka compression undone by the format's own tools."""
    content = gzip.decompress(path.read_bytes())
    return (hatanaka.decompress(content) if b"COMPACT" in content[:80] else content).decode(
        "latin-1"
    )


def xyz_m(solution):
    return np.array([solution.position.x_m, solution.position.y_m, solution.position.z_m])


def error_enu_m(solution):
    scored = solution.summary()["reference"]
    return np.array([scored[f"error_{letter}_m"] for letter in "enu"])


def epoch_errors_enu_m(solution):
    return np.stack([solution.epochs[f"error_{letter}_m"] for letter in "enu"], axis=1)


def messages(solution, code):
    return " ".join(notice.message for notice in solution.warnings if notice.code == code)


def network(without=None, **settings):
    """The product of the real network of 2016-005."""
    files = [path for path in folder().glob("2016-005/obs/*") if path.name[:4] != without]
    products = _load((folder() / "tables", folder() / "2016-005/products"))
    return pyppp.estimate_fcb(
        files, products, coordinates=one("2016-005/reference/igs*"), **settings
    )


def network_user(station, model, biases):
    """A station of that day, solved with the product of the others."""
    network(without=station, model=model, output=biases)
    products = [folder() / "tables", folder() / "2016-005/products", biases]
    reference = one("2016-005/reference/igs*")
    return pyppp.solve(one(f"2016-005/obs/{station}*"), products, reference=reference)


def wide_lanes_less_sggs(product):
    """In cycles, after a common offset."""
    lines = one("2016-005/reference/sgg*").read_text().splitlines()
    theirs = {line.split()[1]: float(line.split()[3]) for line in lines if line.startswith("WL ")}
    ours = dict(product.table[["satellite", "wide_lane_cycles"]].tolist())
    turns = np.exp(2j * np.pi * np.array([ours[name] - theirs[name] for name in theirs]))
    return np.angle(turns / turns.sum()) / (2 * np.pi)
