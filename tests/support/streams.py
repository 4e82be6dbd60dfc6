"""A simulated station and its corrections, as frames by time, for any span."""

import numpy as np

from pyppp.base.gpstime import DAY_NS, SECOND_NS, Span, iso_date
from pyppp.base.options import gps_time_ns
from pyppp.formats.writers.antennas import antex_text
from pyppp.simulation.constellation import Constellation
from pyppp.simulation.receiver import ConstellationStates, Receiver, receiver_antenna
from pyppp.simulation.scenario import make_scenario
from pyppp.simulation.streams import CorrectionService, observation_frames

LATENCY_NS = 10 * SECOND_NS


class SimulatedStreams:
    def __init__(self, folder, start, hours, seed=0, station="AFYN", service=(), **keys):
        start_ns = gps_time_ns(start)
        keys |= {"start": iso_date(start_ns), "days": 2, "hours": hours}
        scenario = make_scenario(keys | {"stations": [station]})
        sky = Constellation(scenario, seed)
        receiver = Receiver(scenario.stations[0], sky, scenario, seed)
        # A day that starts at any time, so that the passes run on through midnight.
        day = ConstellationStates.make(sky, Span(start_ns, start_ns + DAY_NS), scenario)
        self.observed, self.receiver = receiver.observe(day)[0], receiver
        self.observations = list(observation_frames(self.observed, receiver.marker_ecef_m))
        self.sky, self.service = sky, CorrectionService(sky, seed, **dict(service))
        first_ns, end_ns = start_ns - 30 * SECOND_NS, int(day.time_ns[-1]) + 1
        self.corrections = [
            sent
            for own in sky.days
            if (span := Span(max(own.start_ns, first_ns), min(own.end_ns, end_ns))).overlap_ns(own)
            for sent in self.service.frames(own, span)
        ]
        self.folder, self.antex = folder, folder / "antennas.atx"
        self.antex.write_text(
            antex_text([*sky.antennas, receiver_antenna(seed, scenario)], "Simulated")
        )
        self.settings = {"products": self.antex, "reference": receiver.marker_ecef_m.tolist()}

    def files(self, observations=None, corrections=None):
        """The paths of both streams, or of frames given in their place."""
        paths = self.folder / "observations.rtcm3", self.folder / "corrections.rtcm3"
        both = observations or self.observations, corrections or self.corrections
        for path, frames in zip(paths, both, strict=True):
            path.write_bytes(b"".join(data for _, data in frames))
        return paths

    def steps(self):
        """For each epoch, its time, its frames, and the corrections since the last."""
        times_ns, sent = [time_ns for time_ns, _ in self.corrections], 0
        for time_ns, frames in self.observations:
            first, sent = sent, max(np.searchsorted(times_ns, time_ns - LATENCY_NS, "right"), 1)
            yield time_ns, frames, self.corrections[first:sent]


def errors_m(epochs):
    return np.array([(e.error_e_m, e.error_n_m, e.error_u_m) for e in epochs])


def fixed(epochs):
    return np.array([epoch.status == "fixed" for epoch in epochs])
