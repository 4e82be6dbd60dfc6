"""Observation files as whole tables, which are easy to compare."""

from pyppp.positioning.reading import read_whole
from pyppp.sources.files import StationFiles


def read_observations(source, wanted=lambda *_: True):
    return read_whole(StationFiles(source if isinstance(source, list) else [source], wanted))
