"""`read_observations`: a station's files as a table."""

import warnings

from pyppp.api.request import observation_paths
from pyppp.base.arrays import Records, joined
from pyppp.base.errors import SolveError
from pyppp.base.stations import station_name
from pyppp.formats.rinex_obs import any_signal
from pyppp.formats.source import Paths
from pyppp.sources.files import StationFiles
from pyppp.sources.observation_table import observation_rows


def read_observations(observations: Paths) -> Records:
    """One station's files as a structured array, with the columns of observations.csv.

    What is left out of a damaged file is told in a `UserWarning`.
    """
    files = StationFiles(observation_paths(observations), any_signal)
    if len(markers := {*map(station_name, filter(None, files.markers))}) > 1:
        names = ", ".join(sorted(markers))
        raise SolveError(f"{files.label}: the observations are of several stations ({names})")
    if not (parts := list(observation_rows(files))):
        raise SolveError(f"{files.label}: there is no whole epoch of observations")
    for notice in files.notices:
        warnings.warn(notice.message, stacklevel=2)
    return joined(parts)
