"""A made-up problem for the filter, and its solution by one-shot least squares."""

import numpy as np

from pyppp import _core
from pyppp.positioning import filters
from pyppp.positioning.settings import Settings

F1_HZ, F2_HZ = 1575.42e6, 1227.60e6
NARROW_M = 299_792_458.0 / (F1_HZ + F2_HZ)
MARKER_M = np.array([6378137.0, 0.0, 0.0])  # where x is up, y east and z north
FIXED_SIGMA_M = 0.001
WET_WALK_M2PS, GRADIENT_WALK_M2PS = 1e-8, 1e-10
WAVELENGTHS_M = 299_792_458.0 / np.array([F1_HZ, F2_HZ])
THREE_WAVELENGTHS_M = np.r_[WAVELENGTHS_M, 299_792_458.0 / 1176.45e6]
CODE, PHASE, MELBOURNE_WUBBENA, GEOMETRY_FREE = range(4)


def add_combination(combinations, melbourne_wubbena_gain=0.06, glonass_channel=np.nan):
    """A Measurement's variances are those of its ionosphere-free code and phase."""
    ionosphere_free = np.array([F1_HZ**2, -(F2_HZ**2)]) / (F1_HZ**2 - F2_HZ**2)
    return combinations.add(
        ["code", "phase", "melbourne_wubbena", "geometry_free"],
        np.array([[0, 0], ionosphere_free * WAVELENGTHS_M, [1, -1], WAVELENGTHS_M * [1, -1]]),
        [1.0, 1.0, melbourne_wubbena_gain, 2 / np.sum(ionosphere_free**2)],
        glonass_channel,
    )


class Problem:
    """Two groups of satellites that rise and set. `fractions` are added to the narrow lanes."""

    def __init__(self, epochs=90, satellites=16, kinematic=False, seed=0, fractions=0.0):
        rng = np.random.default_rng(seed)
        self.kinematic, self.codes, self.phases = kinematic, [CODE], [PHASE]
        self.noise_gain = np.ones(2)
        self.time_ns = (1_600_000_000 + 30 * np.arange(epochs)) * 10**9
        epoch, satellite = np.divmod(np.arange(epochs * satellites), satellites)
        passes, phase = np.divmod(epoch / 160 + satellite * 0.37, 1.0)
        in_view = phase < 0.9
        epoch, satellite, passes, phase = (a[in_view] for a in (epoch, satellite, passes, phase))
        self.epoch, self.satellite = epoch.astype(np.int32), (satellite + 1).astype(np.int16)
        _, self.arc = np.unique(satellite * 100 + passes, return_inverse=True)
        self.group = satellite % 2

        elevation = 0.2 + (0.4 + 0.3 * (satellite % 4)) * np.sin(np.pi * phase / 0.9)
        azimuth = 2.4 * satellite + 2.5 * phase
        flat = np.cos(elevation)[:, None] * np.c_[np.sin(azimuth), np.cos(azimuth)]
        self.partials = np.zeros(len(epoch), _core.PARTIALS)
        self.partials["position"] = -np.c_[np.sin(elevation), flat]
        self.partials["wet_delay"] = 1 / np.sin(elevation)
        self.partials["gradient"] = flat / np.sin(elevation)[:, None] ** 2

        self.track_m = MARKER_M + np.cumsum(rng.normal(0, 5.0 * kinematic, (epochs, 3)), axis=0)
        self.linearisation_m = self.track_m + rng.normal(0, 2.0, (epochs, 3))
        self.wide, self.narrow = rng.integers(-20, 20, (2, self.arc.max() + 1))
        narrow_cycles = self.narrow + fractions * rng.uniform(-0.5, 0.5, len(self.narrow))
        ambiguity_m = NARROW_M * (narrow_cycles + F2_HZ / (F1_HZ - F2_HZ) * self.wide)
        offset_m = (self.track_m - self.linearisation_m)[epoch]
        common_m = self.common_m = (
            np.sum(self.partials["position"] * offset_m, axis=1)
            + rng.normal(0, 3.0, (epochs, 2))[epoch, self.group]
            + 0.05 * self.partials["wet_delay"]
        )
        m = self.measurements = np.zeros(len(epoch), _core.MEASUREMENT)
        self.combinations, self.observables = _core.Combinations(), np.zeros((len(epoch), 4))
        m["arc"], m["group"] = self.arc, self.group
        # Melbourne-Wuebbena has one variance at every elevation.
        gains = (0.2 * np.sin(elevation) / 0.6) ** 2
        m["combination"] = [add_combination(self.combinations, gain) for gain in gains]
        m["code_variance_m2"] = (0.6 / np.sin(elevation)) ** 2
        m["phase_variance_m2"] = (0.006 / np.sin(elevation)) ** 2
        m["fixable"] = True
        self.observables[:, CODE] = rng.normal(common_m, 0.5 * np.sqrt(m["code_variance_m2"]))
        self.observables[:, PHASE] = rng.normal(common_m, 0.5 * np.sqrt(m["phase_variance_m2"]))
        # Each group has receiver biases of its chosen.
        self.observables[:, PHASE] += ambiguity_m[self.arc] + 0.031 + 0.04 * self.group
        self.observables[:, MELBOURNE_WUBBENA] = rng.normal(
            self.wide[self.arc] + 0.45 - 0.3 * self.group, 0.15
        )

    def with_three_bands(self):
        """Each band's code and phase as they are, without an ionosphere."""
        rng, m = np.random.default_rng(7), self.measurements
        self.codes, self.phases = [0, 2, 4], [1, 3, 5]
        self.noise_gain = np.array([1.0, 1.0, 1.5, 0.8, 0.5, 1.2])
        self.cycles = rng.integers(-20, 20, (self.arc.max() + 1, 3))
        partials = np.zeros((6, 3))
        partials[self.phases] = np.diag(THREE_WAVELENGTHS_M)
        roles = ["code", "phase"] * 3
        m["combination"] = self.combinations.add(roles, partials, self.noise_gain, np.nan)
        variances = np.tile(np.c_[m["code_variance_m2"], m["phase_variance_m2"]], 3)
        noise_m = rng.normal(0, 0.5 * np.sqrt(variances * self.noise_gain))
        biased_cycles = self.cycles[self.arc] + np.outer(1 + self.group, [0.2, 0.45, -0.3])
        self.observables = self.common_m[:, None] + noise_m + biased_cycles @ partials.T
        return self

    def new_filter(self, model="sdbs", history="epochs", repair_slips=False, **settings):
        defaults = {
            "mode": "kinematic" if self.kinematic else "static",
            "noise": "stated",
            "max_pdop": 20.0,
            "max_gap_s": 120.0,
            "outlier_sigmas": 4.0,
            "wet_delay_walk_m": (3600 * WET_WALK_M2PS) ** 0.5,
            "gradient_walk_m": (3600 * GRADIENT_WALK_M2PS) ** 0.5,
            "fix_probability": 0.999,
        }
        return filters.new_filter(
            Settings(**defaults | settings), model, 0.15, history, repair_slips=repair_slips
        )

    def feed(self, ppp, first=0, last=None):
        last = len(self.time_ns) if last is None else last
        chosen = (self.epoch >= first) & (self.epoch < last)
        rows = _core.Rows(
            self.time_ns[first:last], self.epoch[chosen] - first, self.satellite[chosen]
        )
        points_m = self.linearisation_m[first:last]
        sights = self.measurements[chosen], self.observables[chosen], self.partials[chosen]
        return ppp.process(rows, self.combinations, points_m, *sights)

    def least_squares(self, epochs, constraints=(), known_m=None):
        """Values and covariance by parameter name, from the first epochs in one design matrix.

        A constraint is an arc, and its ambiguity but for a bias that its group shares.
        """
        columns, equations = {}, []

        def equation(value, variance, terms):
            places = [columns.setdefault(name, len(columns)) for name in terms]
            equations.append((value, variance, places, list(terms.values())))

        def start(name, value, sigma):
            if name not in columns:
                equation(value, sigma**2, {name: 1.0})

        start(("wet", 0), 0.0, 0.15)
        for e in range(1, epochs):
            equation(0.0, 30 * WET_WALK_M2PS, {("wet", e): 1.0, ("wet", e - 1): -1.0})
        for axis in "en":  # gradients step every ten minutes
            start((axis, 0), 0.0, 0.001)
            for k in range(1, (epochs - 1) // 20 + 1):
                equation(0.0, 600 * GRADIENT_WALK_M2PS, {(axis, k): 1.0, (axis, k - 1): -1.0})
        for row in np.flatnonzero(self.epoch < epochs):
            e, m, partials = self.epoch[row], self.measurements[row], self.partials[row]
            point_m = self.linearisation_m[e] - MARKER_M
            position = [(axis, e * self.kinematic) for axis in "xyz"]
            for name, value in zip(position, point_m, strict=True):
                start(name, value, 100.0)
            start(("clock", e, m["group"]), 0.0, 100.0)
            terms = dict(zip(position, partials["position"], strict=True))
            terms |= dict(zip([("e", e // 20), ("n", e // 20)], partials["gradient"], strict=True))
            terms |= {("clock", e, m["group"]): 1.0, ("wet", e): partials["wet_delay"]}
            shift_m = partials["position"] @ point_m
            values_m = self.observables[row]
            for k in self.codes:
                equation(values_m[k] + shift_m, self.noise_gain[k] * m["code_variance_m2"], terms)
            for k in self.phases:
                start(ambiguity := ("arc", m["arc"], k), values_m[k], 20.0)
                variance_m2 = self.noise_gain[k] * m["phase_variance_m2"]
                equation(values_m[k] + shift_m, variance_m2, terms | {ambiguity: 1.0})
        for axis, value_m in zip(
            "xyz", [] if known_m is None else known_m - MARKER_M, strict=False
        ):
            equation(value_m, 1e-16, {(axis, 0): 1.0})
        for arc, fixed_m in constraints:
            group = self.group[self.arc == arc][0]
            equation(fixed_m, FIXED_SIGMA_M**2, {("arc", arc, PHASE): 1.0, ("bias", group): -1.0})

        design, right = np.zeros((len(equations), len(columns))), np.zeros(len(equations))
        for k, (value, variance, places, partials) in enumerate(equations):
            design[k, places], right[k] = np.array(partials) / variance**0.5, value / variance**0.5
        triangle = np.linalg.qr(np.c_[design, right], mode="r")[: len(columns)]
        inverse = np.linalg.inv(triangle[:, :-1])
        values = dict(zip(columns, inverse @ triangle[:, -1], strict=True))
        last = [columns[axis, (epochs - 1) * self.kinematic] for axis in "xyz"]
        return values, inverse[last] @ inverse[last].T
