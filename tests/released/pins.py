"""The file of pinned results, and how a result differs from its pin."""

import json
from pathlib import Path

import numpy as np

PINS = Path(__file__).with_name("pins.json")
# By the end of a key, in its unit. A narrow lane is 107 mm long, so both are 0.05 mm.
TOLERANCES = {"_m": 5e-5, "_cycles": 5e-4}


def read(path=PINS):
    return json.loads(path.read_text())


def write(by_name, path=PINS):
    """A line for each entry."""
    lines = (f"{json.dumps(name)}: {json.dumps(entry)}" for name, entry in by_name.items())
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def differences(pinned, found, where="", unit=None):
    """A line for each value that has moved. A key's unit holds for all that is below it."""
    if isinstance(pinned, dict) and isinstance(found, dict):
        lines = []
        for key in pinned | found:
            key_unit = next(filter(key.endswith, TOLERANCES), unit)
            lines += differences(pinned.get(key), found.get(key), f"{where}/{key}", key_unit)
        return lines
    if unit and np.shape(pinned) == np.shape(found):
        before, after = np.array(pinned, float), np.array(found, float)  # None becomes NaN
        if np.allclose(before, after, rtol=0, atol=1.001 * TOLERANCES[unit], equal_nan=True):
            return []
        if unit == "_m":
            return [f"{where}: moved by {np.round(1e3 * (after - before), 2).tolist()} mm"]
        return [f"{where}: moved by {np.round(after - before, 4).tolist()} cycles"]
    return [] if pinned == found else [f"{where}: was {pinned}, is {found}"]
