"""What a day's model needs that depends neither on the station nor on the orbits."""

from functools import partial
from typing import NamedTuple

from pyppp.base.gpstime import Span
from pyppp.formats.antex import read_antex
from pyppp.formats.kinds import Kind
from pyppp.products.antennas import Antennas
from pyppp.products.catalogue import Entry
from pyppp.products.site_motion import OceanLoading, Wobble, wobble_of_day
from pyppp.products.sun_moon import SunAndMoon
from pyppp.products.table_cache import TableCache
from pyppp.products.troposphere import DayTroposphere


class DayTables(NamedTuple):
    span: Span
    antennas: Antennas
    sun_and_moon: SunAndMoon
    troposphere: DayTroposphere
    loading: OceanLoading
    wobble: Wobble


def load_tables(entries: list[Entry], day: Span, family: str, table_cache: TableCache) -> DayTables:
    antex = [entry for entry in entries if entry.kind is Kind.ANTEX]
    antennas = Antennas(
        antex, family, day, partial(table_cache.get, read=read_antex, in_parts=True)
    )
    antennas.preload()
    return DayTables(
        day,
        antennas,
        SunAndMoon(day),
        DayTroposphere(entries, day, table_cache),
        OceanLoading(entries, table_cache),
        wobble_of_day(entries, day, family),
    )
