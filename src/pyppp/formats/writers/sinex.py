"""One station's positions as SINEX 2.02, and its zenith delays as SINEX_TRO 2.00."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyppp import __version__
from pyppp.base.arrays import Floats, Ints, changes
from pyppp.base.gpstime import DAY_NS, SECOND_NS
from pyppp.base.stations import site_code, site_text
from pyppp.formats.observation_header import AntennaSetup, ObservationHeader
from pyppp.formats.rows import format_rows
from pyppp.formats.writers.common import sinex_time

_AGENCY = "PPP"
TROPOSPHERE_STEP_S = 300
_TROPOSPHERE_FIELDS = "TROTOT STDDEV TGNTOT STDDEV TGETOT STDDEV"


class Site(NamedTuple):
    station: str
    header: ObservationHeader
    antenna_setup: AntennaSetup
    latitude_deg: float
    longitude_deg: float
    height_m: float
    frame: str


class PhaseCentres(NamedTuple):
    """The receiver antenna's, as they were applied."""

    model: str = ""
    offsets_neu_m: Sequence[Sequence[float]] = ((0.0, 0.0, 0.0),) * 2  # on GPS's L1 and L2


class Estimate(NamedTuple):
    start_ns: int
    end_ns: int
    position_ecef_m: Floats
    covariance_ecef_m2: Floats


def sinex_text(site: Site, centres: PhaseCentres, estimates: list[Estimate]) -> str:
    """Each estimate is a solution of the site, numbered from 1."""
    code, estimates = _code(site.station, 4), estimates[-9999:]
    span = f"{_short(estimates[0].start_ns)} {_short(estimates[-1].end_ns)}"
    epochs, values, apriori, matrix = [], [], [], []
    for number, (start_ns, end_ns, position_m, covariance_m2) in enumerate(estimates, 1):
        key, middle = f"{code}  A {number:4d}", _short((start_ns + end_ns) // 2)
        epochs.append(f"{key} P {_short(start_ns)} {_short(end_ns)} {middle}")
        first = 3 * number - 2
        for k, axis in enumerate("XYZ"):
            value = f"{first + k:5d} STA{axis}   {key} {middle} m    2 {position_m[k]:21.14E}"
            values.append(f"{value} {covariance_m2[k, k] ** 0.5:11.5E}")
            # Nothing constrains the position, which the IGS's files say with a sigma of zero.
            apriori.append(f"{value} {0.0:11.5E}")
            terms = "".join(f" {term:21.14E}" for term in covariance_m2[k, : k + 1])
            matrix.append(f"{first + k:5d} {first:5d}{terms}")
    place = f"{_angle(site.longitude_deg % 360)} {_angle(site.latitude_deg)} {site.height_m:7.1f}"
    soln = "   1" if len(estimates) == 1 else "----"
    # No time of writing is given, so that the same input gives the same file.
    return (
        f"%=SNX 2.02 {_AGENCY} 00:000:00000 {_AGENCY} {span} P {len(values):05d} 2 S\n"
        + _reference("Static position of the marker", site)
        + _block(
            "SITE/ID",
            "CODE PT __DOMES__ T _STATION DESCRIPTION__ APPROX_LON_ APPROX_LAT_ _APP_H_",
            [f"{code}  A {_domes(site)} P {_field(site.station, 22)} {place}"],
        )
        + _equipment(
            site, "SITE PT SOLN T DATA_START__ DATA_END____", f"{code}  A {soln} P {span}", 5
        )
        + _phase_centres(site.antenna_setup, centres)
        + _block("SOLUTION/EPOCHS", "CODE PT SOLN T _DATA_START_ __DATA_END__ _MEAN_EPOCH_", epochs)
        + _block(
            "SOLUTION/ESTIMATE",
            "INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __ESTIMATED VALUE____ _STD_DEV___",
            values,
        )
        + _block(
            "SOLUTION/APRIORI",
            "INDEX TYPE__ CODE PT SOLN _REF_EPOCH__ UNIT S __APRIORI VALUE______ _STD_DEV___",
            apriori,
        )
        + _block(
            "SOLUTION/MATRIX_ESTIMATE L COVA",
            "PARA1 PARA2 ____PARA2+0__________ ____PARA2+1__________ ____PARA2+2__________",
            matrix,
        )
        + "%ENDSNX\n"
    )


def troposphere_text(
    site: Site, final: Estimate, time_ns: Ints, delays_m: Floats, description: dict[str, str]
) -> str:
    """`delays_m` has a column for each of _TROPOSPHERE_FIELDS. One row in five minutes is kept."""
    code, time_s = _code(site.station, 9), (time_ns + SECOND_NS // 2) // SECOND_NS
    kept = changes(time_s // TROPOSPHERE_STEP_S)
    days, seconds = np.divmod(time_s[kept], DAY_NS // SECOND_NS)
    days, day = np.unique(days, return_inverse=True)
    dates = np.array([sinex_time(number * DAY_NS)[:8] for number in days.tolist()], "S")
    rows = format_rows(
        f" {code} %s:%05d %6.1f %6.1f" + " %6.2f" * 4 + "\n",
        [dates[day], seconds, *(1e3 * delays_m[kept].T)],
    )
    span = " ".join(sinex_time(int(time_s[k]) * SECOND_NS) for k in (0, -1))
    step_s = int(np.diff(time_s).min()) if len(time_s) > 1 else 0
    keywords = {
        "TROPO PARAMETER NAMES": _TROPOSPHERE_FIELDS,
        "TROPO PARAMETER UNITS": " ".join([" 1e+03"] * 6),
        "TROPO PARAMETER WIDTH": " ".join(["     6"] * 6),
        "TROPO SAMPLING INTERVAL": str(max(step_s, TROPOSPHERE_STEP_S)),
        "TIME SYSTEM": "G",
        **description,
    }
    heading, key = "STATION__ PT SOLN T __DATA_START__ __DATA_END____", f"{code}  A    1 P {span}"
    place = f"{site.longitude_deg % 360:10.6f} {site.latitude_deg:10.6f} {site.height_m:9.3f}"
    position = " ".join(f"{value_m:12.3f}" for value_m in final.position_ecef_m)
    return (
        f"%=TRO 2.00 {_AGENCY} 0000:000:00000 {_AGENCY} {span} P {code.strip()}\n"
        + _reference("Total zenith delays and gradients at the antenna", site)
        + _block(
            "TROP/DESCRIPTION",
            "_________KEYWORD_____________ __VALUE(S)_______________________________________",
            [f"{keyword:<29} {_field(value, 49)}" for keyword, value in keywords.items() if value],
        )
        + _block(
            "SITE/ID",
            "STATION__ PT __DOMES__ T _STATION_DESCRIPTION__ _LONGITUDE _LATITUDE_ _HGT_ELI_",
            [f"{code}  A {_domes(site)} P {_field(site.station, 22)} {place}"],
        )
        + _block(
            "SITE/COORDINATES",
            f"{heading} __STA_X_____ __STA_Y_____ __STA_Z_____ SYSTEM REMRK",
            [f"{key} {position} {_field(site.frame, 6)} {_AGENCY}"],
        )
        + _equipment(site, heading, key, 20)
        + f"+TROP/SOLUTION\n*STATION__ ____EPOCH_____ {_TROPOSPHERE_FIELDS}\n{rows}-TROP/SOLUTION\n"
        + "%=ENDTRO\n"
    )


def _reference(output: str, site: Site) -> str:
    lines = {
        "DESCRIPTION": f"Precise point positioning in the frame {_field(site.frame, 12)}",
        "OUTPUT": output,
        "SOFTWARE": f"pyppp {__version__}",
    }
    heading = f"INFO_TYPE_________ INFO{'_' * 56}"
    return _block("FILE/REFERENCE", heading, [f"{key:<18} {text}" for key, text in lines.items()])


def _equipment(site: Site, heading: str, key: str, serial_width: int) -> str:
    named = f"{heading} DESCRIPTION_________ {'S/N':_<{serial_width}}"
    east_m, north_m, up_m = site.antenna_setup.eccentricity_enu_m
    setup, header = site.antenna_setup, site.header
    stated = header.receiver, header.receiver_serial, header.firmware
    name, serial, firmware = setup.receiver or stated
    receiver = f"{key} {_field(name, 20)} {_field(serial, serial_width)} {_field(firmware, 11)}"
    antenna = f"{_field(setup.antenna, 20)} {_field(setup.serial, serial_width)}"
    return (
        _block("SITE/RECEIVER", f"{named} FIRMWARE___", [receiver])
        + _block("SITE/ANTENNA", named, [f"{key} {antenna}"])
        + _block(
            "SITE/ECCENTRICITY",
            f"{heading} AXE UP______ NORTH___ EAST____",
            [f"{key} UNE {up_m:8.4f} {north_m:8.4f} {east_m:8.4f}"],
        )
    )


def _phase_centres(setup: AntennaSetup, centres: PhaseCentres) -> str:
    offsets_m = [m for north, east, up in centres.offsets_neu_m for m in (up, north, east)]
    offsets = " ".join(f"{offset_m:z6.4f}".replace("-0.", "-.") for offset_m in offsets_m)
    antenna = f"{_field(setup.antenna, 20)} {_field(setup.serial, 5)}"
    return _block(
        "SITE/GPS_PHASE_CENTER",
        "DESCRIPTION_________ S/N__ L1_UP_ L1_N__ L1_E__ L2_UP_ L2_N__ L2_E__ MODEL_____",
        [f"{antenna} {offsets} {_field(centres.model, 10)}"],
    )


def _domes(site: Site) -> str:
    return _field(site.antenna_setup.domes, 9)


def _block(title: str, heading: str, lines: list[str]) -> str:
    return f"+{title}\n*{heading}\n" + "".join(f" {s.rstrip()}\n" for s in lines) + f"-{title}\n"


def _field(text: str, width: int) -> str:
    """Hyphens stand for what is not known."""
    return site_text(text or "-" * width, width).ljust(width)


def _code(station: str, width: int) -> str:
    return _field(site_code(station), width)


def _short(time_ns: int) -> str:
    return sinex_time(time_ns + SECOND_NS // 2)[2:]


def _angle(degrees: float) -> str:
    minutes, tenths = divmod(round(abs(degrees) * 36_000), 600)
    whole = f"{'-' * (degrees < 0)}{minutes // 60}"
    return f"{whole:>3} {minutes % 60:2d} {tenths / 10:4.1f}"
