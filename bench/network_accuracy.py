"""Prints the network tables of docs/accuracy.md. The tests hold their limits."""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

import numpy as np

from support import real_data
from support.simulated import REFERENCES, USERS, Simulated, rms, score, thesis_week

MODELS = ("sdbs", "dcm", "pcm")
VARIANTS = [
    *((model, "mean") for model in MODELS),
    *(("sdbs", name) for name in ("median", "huber", "rf", "svm", "tree", "knn")),
    ("pcm", "svm"),
]


def slashed(values, digits):
    return " / ".join(f"{value:.{digits}f}" for value in values)


def print_users(name, solutions):
    epochs, afterwards_m, wrong = score(solutions)
    print(f"| {name} | {slashed(epochs, 0)} | {slashed(1e3 * afterwards_m, 1)} | {wrong:.3%} |")


def main(folder):
    for model in MODELS:
        product = real_data.network(systems="G", model=model)
        wide = rms(real_data.wide_lanes_less_sggs(product))
        narrow = product.summary()["residuals"]["G"]["narrow_lane"]
        user = real_data.network_user("brux", model, folder / model)
        print(
            f"| {model} | {wide:.3f} | {narrow['within_0_15_cycles']:.1%} of {narrow['count']} |"
            f" {user.status}, {slashed(1e3 * real_data.error_enu_m(user), 1)} |"
        )

    default = Simulated(folder / "default")
    print_users("float", default.solve(USERS, restart_every="2h"))
    for model, estimator in VARIANTS:
        biases = folder / f"{model}-{estimator}"
        default.estimate(model=model, estimator=estimator, output=biases)
        print_users(f"{model}, {estimator}", default.solve(USERS, biases, restart_every="2h"))
    print_users("thesis", thesis_week(folder / "thesis"))

    stations = [{"name": name, "faulty": name == "LEFK"} for name in REFERENCES]
    faulty = Simulated(folder / "faulty", {"stations": stations})
    for estimator in ("median", "huber"):
        product = faulty.estimate(estimator=estimator)
        errors = [faulty.bias_errors(product, system) for system in "GE"]
        lanes = [np.concatenate(lane) for lane in zip(*errors, strict=True)]
        cells = " | ".join(f"{rms(lane):.3f}, {np.abs(lane).max():.3f}" for lane in lanes)
        print(f"| {estimator} | {cells} |")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))
