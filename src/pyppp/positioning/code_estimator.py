"""Mode code: each epoch's position from its codes alone, with a model of metres."""

import numpy as np

from pyppp import _core
from pyppp.base.arrays import Floats, Records
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice
from pyppp.base.geodesy import azimuth_elevation_rad, enu_from_ecef, geodetic
from pyppp.base.gnss import SYSTEM_NAMES, is_beidou2
from pyppp.base.signal_paths import SignalPath
from pyppp.base.spill import SpillTable
from pyppp.formats.kinds import Kind
from pyppp.formats.observation_header import AntennaSetup
from pyppp.positioning.estimator import Adjustment, BlockSolution, Estimator, WindowResult
from pyppp.positioning.preprocessor import PathModel, Preprocessor, Sights, weighting
from pyppp.positioning.settings import Settings
from pyppp.positioning.station_model import clock_centre_m
from pyppp.positioning.statistics import RunningStatistics
from pyppp.products import ionosphere
from pyppp.products.corrections import GROUP_DELAY_SIGMA_M, Corrections, PathBiases
from pyppp.signals.combinations import ionosphere_factor, ionosphere_free

# All are empirical.
_ZENITH_DELAY_SIGMA_M = 0.1
_GLONASS_CHANNEL_SIGMA_M = 0.7  # of one code: the receiver delays each channel differently
_TRACKING_SIGMA_M = 0.35  # of a code that is not tracked as the clocks' own
_ANTENNA_SIGMA_M = 0.7
_UNSHARED_IONOSPHERE = 0.5  # of a model's error, beside that which all satellites have


class CodeEstimator(Estimator):
    def __init__(
        self, preprocessor: Preprocessor, statistics: RunningStatistics, settings: Settings
    ) -> None:
        self._preprocessor, self._statistics, self._settings = preprocessor, statistics, settings
        self._groups: dict[tuple[object, ...], int] = {}
        self.restart()

    def restart(self) -> None:
        self._last: Records | None = None

    def enter(
        self,
        corrections: Corrections,
        antenna_setup: AntennaSetup,
        diagnostics: Diagnostics,
        continuous: bool,
    ) -> None:
        self._corrections, self._diagnostics = corrections, diagnostics
        self._eccentricity_enu_m = np.array(antenna_setup.eccentricity_enu_m)
        # Per path: the gains of the noise's variance and the ionosphere, the antenna's offset, and
        # the variance of its biases.
        self._terms: list[tuple[float, float, float, float]] = []
        troposphere = "Saastamoinen" if self._settings.troposphere == "on" else "none"
        diagnostics.use_model("troposphere", troposphere)

    def describe(self, number: int, path: SignalPath, biases: PathBiases) -> PathModel:
        (system, codes, _), frequencies_hz = path.signals, path.frequencies_hz
        single = len(codes) == 1
        factors = np.ones(1) if single else ionosphere_free(*frequencies_hz)
        offset_m, antenna_sigma_m = self._antenna_offset_m(path)
        ionosphere_gain = single * ionosphere_factor(frequencies_hz[0])
        errors_m = [
            self._corrections.range_sigma_m(system),
            antenna_sigma_m,
            GROUP_DELAY_SIGMA_M * biases.off_clock_bands,
            *(_GLONASS_CHANNEL_SIGMA_M * (system == "R") * factors),
            *(_TRACKING_SIGMA_M * factors[[code in biases.uncorrected for code in codes]]),
        ]
        bias_m2 = float(np.square(errors_m).sum())
        self._terms.append((float(factors @ factors), ionosphere_gain, offset_m, bias_m2))
        notice = Notice(
            "code_biases_missing",
            "the products lack the delays between the bands, which cost metres; a navigation file"
            " or a Bias-SINEX file holds them",
        )
        shortfall = f"{SYSTEM_NAMES[system]} {path.signals}", notice
        self._statistics.set_shortfalls(number, {None: shortfall} if biases.off_clock_bands else {})
        # The clocks of BeiDou's two generations are metres apart.
        key = system, path.signals.bands, is_beidou2(path.satellite)
        group = self._groups.setdefault(key, len(self._groups))
        return PathModel(factors[None], group, bias_m2, len(self._terms) - 1)

    def set_up(self, sights: Sights) -> Adjustment:
        settings, start_m = self._settings, sights.position_ecef_m
        located = np.isfinite(start_m[:, 0])
        axes, site = np.full((len(start_m), 3, 3), np.nan), np.zeros((3, len(start_m)))
        axes[located], site[:, located] = (
            enu_from_ecef(start_m[located]),
            geodetic(start_m[located]),
        )
        line_m = sights.orbit["position_m"] - start_m.take(sights.epoch, axis=0)
        sine = _dot(line_m, axes[:, 2].take(sights.epoch, axis=0)) / np.sqrt(_dot(line_m, line_m))
        used = self._preprocessor.above_mask(sights, sine)

        epoch, code_m, sine = sights.epoch.take(used), sights.code_m.take(used), sine.take(used)
        terms = np.reshape(self._terms, (-1, 4)).T.take(sights.number.take(used), axis=1)
        noise_gain, ionosphere_gain, offset_m, bias_m2 = terms
        orbit = sights.orbit.take(used)
        if offset_m.any():
            position_m = orbit["position_m"]
            position_m *= (1.0 - offset_m / np.sqrt(_dot(position_m, position_m)))[:, None]
        shared_m, unmodelled = np.zeros(len(used)), np.zeros(len(used), bool)
        if len(single := ionosphere_gain.nonzero()[0]):
            at = epoch[single]
            angles_rad = *site[:2, at], *azimuth_elevation_rad(axes[at], line_m[used[single]])
            model = self._corrections.ionosphere()
            assert model
            delays = model.delays(ionosphere.Sights(sights.time_ns[at], *angles_rad))
            code_m[single] -= ionosphere_gain[single] * delays.delay_m
            shared_m[single], unmodelled[single] = (
                ionosphere_gain[single] * delays.sigma_m,
                ~delays.modelled,
            )
        if len(single) < len(used):
            models = self._diagnostics.models
            models["ionosphere"] = {"ionosphere-free": None} | models["ionosphere"]

        sine = np.maximum(sine, 0.05)
        variance_m2 = noise_gain * weighting(settings).code_variance_m2(sine)
        variance_m2 += (_ZENITH_DELAY_SIGMA_M / sine) ** 2 + (_UNSHARED_IONOSPHERE * shared_m) ** 2
        clock = sights.clock.take(used)
        variance_m2 += bias_m2
        variance_m2 += orbit["variance_m2"] + clock["variance_m2"]
        estimates, residual_m = self._preprocessor.solver.adjust(
            _core.Rows(sights.time_ns, epoch, sights.satellite.take(used)),
            *(code_m, sights.group.take(used), orbit, clock),
            *(start_m, sights.receiver_clock_m.take(used), variance_m2, shared_m),
            settings.outlier_sigmas,
        )
        estimates["position_ecef_m"] -= self._eccentricity_enu_m @ axes
        if (solved := estimates["pdop"] <= settings.max_pdop).any():
            estimates["wet_delay_m"][solved], estimates["wet_delay_sigma_m"] = (
                0.0,
                _ZENITH_DELAY_SIGMA_M,
            )
            self._last = estimates[solved.nonzero()[0][-1:]]
        zenith_m = _core.zenith_delay_m(site[0], site[2])
        return lambda: BlockSolution(
            estimates, zenith_m, used, residual_m[:, None], {"unmodelled": unmodelled}
        )

    def result(self, number: int, epochs: SpillTable | None = None) -> WindowResult | None:
        return None if self._last is None else WindowResult(number, self._last, {})

    def _antenna_offset_m(self, path: SignalPath) -> tuple[float, float]:
        """Toward the Earth, and its error. The offsets across change a range by under 0.1 m."""
        if self._corrections.antenna_orbits:
            return 0.0, 0.0
        if (antenna := self._corrections.tables.antennas.satellite(path.satellite)) is None:
            message = "the ANTEX files lack these satellites, whose ranges may be a metre off"
            self._diagnostics.warn_of([path.satellite], "antenna_missing", message)
            return 0.0, _ANTENNA_SIGMA_M
        self._diagnostics.use_file(antenna.path, Kind.ANTEX.value, antenna.family)
        return clock_centre_m(antenna, path.signals.system, self._corrections)[2], 0.0


def _dot(first: Floats, second: Floats) -> Floats:
    return np.asarray(np.einsum("ij,ij->i", first, second))
