"""Simulated networks, and how results on them are scored."""

import csv
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property
from pathlib import Path

import numpy as np

import pyppp
from pyppp.base.gnss import BAND_PAIRS, FREQUENCY_HZ

REFERENCES = ("DATC", "EDIR", "LEFK", "SINP", "POSF", "SEM1")
USERS = ("AFYN", "HINI", "NIGD", "TOK1")
EXAMPLES = Path(__file__).parents[2] / "examples"


def rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


class Simulated:
    def __init__(self, folder, scenario=None, seed=0):
        pyppp.simulate(scenario, output=folder, seed=seed)
        self.folder, self.coordinates = folder, folder / "truth/coordinates.csv"

    @cached_property
    def products(self):
        return pyppp.load_products(self.folder / "products")

    def file(self, station, day=""):
        (path,) = self.folder.glob(f"obs/{station}*_R_{day}*")
        return path

    def estimate(self, stations=REFERENCES, day="", **settings):
        files = [self.file(station, day) for station in stations]
        return pyppp.estimate_fcb(
            files, self.products, **{"coordinates": self.coordinates} | settings
        )

    def solve(self, stations, biases=None, day="", **settings):
        products = pyppp.load_products([self.folder / "products", *([biases] if biases else [])])

        def solve(station):
            return pyppp.solve(
                self.file(station, day), products, reference=self.coordinates, **settings
            )

        with ThreadPoolExecutor(2) as pool:
            return list(pool.map(solve, stations))

    def bias_errors(self, product, system):
        """Wide-lane and narrow-lane errors in cycles, less what no network can know.

        That is a common offset, and whole cycles; a whole wide lane moves the narrow lane too.
        """
        truth = {
            (row["time"], row["satellite"]): row for row in rows(self.folder / "truth/biases.csv")
        }
        table = product.table[np.char.startswith(product.table["satellite"], system)]
        true = [truth[str(row["time"])[:19], row["satellite"]] for row in table]
        wide, narrow = (
            table[name] - [float(row[name]) for row in true]
            for name in ("wide_lane_cycles", "narrow_lane_cycles")
        )
        wide -= circular_mean(wide)
        f1_hz, f2_hz = (FREQUENCY_HZ[system][band] for band in BAND_PAIRS[system][0])
        narrow -= f2_hz / (f1_hz - f2_hz) * np.round(wide)
        for time in np.unique(table["time"]):
            narrow[table["time"] == time] -= circular_mean(narrow[table["time"] == time])
        return wide - np.round(wide), narrow - np.round(narrow)


def circular_mean(cycles):
    return np.angle(np.exp(2j * np.pi * cycles).sum()) / (2 * np.pi)


def rms(values):
    return np.sqrt(np.mean(np.square(values), axis=0))


def score(solutions):
    """Mean convergence epochs, RMS afterwards, and the share of fixed epochs over 6 cm off.

    A window that never converges counts as its whole length.
    """
    epochs, afterwards_m = [], [[], [], []]
    for solution in solutions:
        for window in solution.summary()["windows"]:
            own = solution.epochs[solution.epochs["window"] == window["window"]]
            found = [window["convergence"][f"epoch_{letter}"] for letter in "enu"]
            epochs.append([len(own) if epoch is None else epoch for epoch in found])
            for values, letter, epoch in zip(afterwards_m, "enu", epochs[-1], strict=True):
                values += own[f"error_{letter}_m"][epoch:].tolist()
    fixed = np.concatenate([s.epochs[s.epochs["status"] == "fixed"] for s in solutions])
    wrong = np.count_nonzero(np.hypot(fixed["error_e_m"], fixed["error_n_m"]) > 0.06)
    return np.mean(epochs, axis=0), np.array([*map(rms, afterwards_m)]), wrong / max(len(fixed), 1)


def thesis_week(folder):
    """The users' solutions in 2 h windows, each day with its own product."""
    week = Simulated(folder, EXAMPLES / "thesis_scenario.toml")
    config, solutions = EXAMPLES / "thesis_solver.toml", []
    for day in range(2022002, 2022009):
        biases = folder / f"biases/{day}"
        week.estimate(day=day, estimator="mean", config=config, output=biases)
        solutions += week.solve(USERS, biases, day, config=config, restart_every="2h")
    return solutions
