"""Writes small files of the formats, for the readers' tests."""

import io
import zipfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np

from pyppp.formats.source import Source


def ns(iso_time):
    return int(np.datetime64(iso_time, "ns").astype(np.int64))


def source(text, name="test.txt"):
    return Source(Path(name), text.encode("latin-1") if isinstance(text, str) else text)


def assert_same_observations(found, expected):
    assert np.array_equal(found.time_ns, expected.time_ns)
    assert found.systems.keys() == expected.systems.keys()
    for system, table in expected.systems.items():
        assert found.systems[system].signals == table.signals
        for column in ("epoch", "prn", "values", "loss_of_lock"):
            own = getattr(found.systems[system], column)
            assert np.array_equal(own, getattr(table, column), equal_nan=True), column


def zipped(content):
    with io.BytesIO() as buffer:
        with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("any name", content)
        return buffer.getvalue()


def record(content, label, column=60):
    return f"{content:<{column}}{label}\n"


def header(version, types, *extra, marker="TEST"):
    """`types` is a list for RINEX 2, and lists by system from RINEX 3 on."""
    text = record(f"{version:9.2f}{'':11}OBSERVATION DATA    M", "RINEX VERSION / TYPE")
    text += record(marker, "MARKER NAME") + type_records(version, types) + "".join(extra)
    return text + record("", "END OF HEADER")


def type_records(version, types):
    text = ""
    if version < 3:
        for k in range(0, len(types), 9):
            count = "" if k else len(types)
            names = "".join(f"{name:>6}" for name in types[k : k + 9])
            text += record(f"{count:>6}{names}", "# / TYPES OF OBSERV")
        return text
    for system, names in types.items():
        for k in range(0, len(names), 13):
            start = "" if k else f"{system}{len(names):5d}"
            text += record(f"{start:<6} {' '.join(names[k : k + 13])}", "SYS / # / OBS TYPES")
    return text


def field(value):
    """A value, a value and its loss-of-lock digit, or None."""
    if value is None:
        return " " * 16
    value, indicator = value if isinstance(value, tuple) else (value, 0)
    return f"{value:14.3f}{indicator or ' '} "


def epoch(version, second, rows, flag=0):
    """An epoch of 2021-03-04, `second` seconds into the day. `rows` are by satellite."""
    clock = f"{int(second // 3600):2d} {int(second // 60 % 60):2d}{second % 60:11.7f}"
    if version >= 3:
        lines = [f"> 2021 03 04 {clock}  {flag}{len(rows):3d}"]
        lines += [name + "".join(map(field, values)) for name, values in rows.items()]
    else:
        names = list(rows)
        lists = ["".join(names[k : k + 12]) for k in range(0, len(names), 12)] or [""]
        lines = [f" 21  3  4 {clock}  {flag}{len(rows):3d}{lists[0]}"]
        lines += [" " * 32 + more for more in lists[1:]]
        for values in rows.values():
            lines += ["".join(map(field, values[k : k + 5])) for k in range(0, len(values), 5)]
    return "".join(line.rstrip() + "\n" for line in lines)


def event(version, records):
    count = records.count("\n")
    return (f">{'':30}4{count:3d}\n" if version >= 3 else f"{'':28}4{count:3d}\n") + records


def sp3(epochs, *, day="2021  3  4", agency="TST", comment="", scale="GPS", step_s=900):
    """`epochs` holds the text of each epoch's records."""
    text = f"#dP{day}  0  0  0.00000000 {len(epochs):7d} ORBIT IGb14 FIT {agency:>4}\n"
    text += f"## 2147 345600.00000000 {step_s:14.8f} 59277 0.0000000000000\n"
    text += f"%c M  cc {scale} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc\n/* {comment}\n"
    for k, records in enumerate(epochs):
        hour, minute = divmod(k * step_s // 60, 60)
        text += f"*  {day} {hour:2d} {minute:2d}  0.00000000\n{records}"
    return text + "EOF\n"


def position_record(name, km, clock_us=1.0, flags=""):
    return f"P{name}" + "".join(f"{value:14.6f}" for value in (*km, clock_us)) + f"{flags}\n"


def clock_file(records, *extra, version="3.00", agency="TST"):
    column = 65 if version == "3.04" else 60
    first = f"{version:<21}C" if version == "3.04" else f"{version:>9}{'':11}C"
    labelled = [(first, "RINEX VERSION / TYPE"), (agency, "ANALYSIS CENTER"), *extra]
    return "".join(record(*pair, column) for pair in [*labelled, ("", "END OF HEADER")]) + records


def write_product_days(folder, count):
    """The least that passes for each day's orbits and clocks."""
    folder.mkdir(exist_ok=True)
    for number in range(count):
        day = "{:4d} {:2d} {:2d}".format(*(date(2010, 1, 1) + timedelta(number)).timetuple())
        epochs = [position_record("G01", (15e3, 15e3, 15e3))] * 24
        (folder / f"{number}.sp3").write_text(sp3(epochs, day=day, step_s=3600))
        clock = f"AS G01  {day}  0  0  0.000000  1    1.000000000000E-06\n"
        (folder / f"{number}.clk").write_text(clock_file(clock))
    return folder


def bias_record(satellite, signal, value, other="", station="", unit="ns"):
    kind = "DSB" if other else "OSB"
    return (
        f" {kind}  X000 {satellite} {station:<9} {signal:<4} {other:<4} 2021:063:00000"
        f" 2021:064:00000 {unit:<4} {value:>21}      0.0100\n"
    )


def bias_sinex(records, *, agency="TST", output="biases", description=""):
    return (
        f"%=BIA 1.00 {agency} 2021:070:00000 IGS 2021:063:00000 2021:064:00000 A 00000001\n"
        f"+FILE/REFERENCE\n OUTPUT             {output}\n-FILE/REFERENCE\n"
        f"+BIAS/DESCRIPTION\n{description}-BIAS/DESCRIPTION\n"
        f"+BIAS/SOLUTION\n{records}-BIAS/SOLUTION\n%=ENDBIA\n"
    )


def dcb(values_ns, title="GPS P1-C1", month="YEAR 2021, MONTH 03"):
    text = f"CODE'S MONTHLY {title} DCB SOLUTION, {month}\n{'-' * 80}\n\n"
    text += f"DIFFERENTIAL ({title[-5:]}) CODE BIASES FOR SATELLITES AND RECEIVERS:\n\n"
    return text + "".join(
        f"{name:<26}{value:>9}       0.002\n" for name, value in values_ns.items()
    )


def antenna(name, up_mm, *, serial="", vehicle="", release="IGS14_2000", valid=(), codes=("G01",)):
    text = record("", "START OF ANTENNA")
    text += record(f"{name:<20}{serial:<20}{vehicle}", "TYPE / SERIAL NO")
    text += record("     0.0", "DAZI") + record("     0.0  90.0  45.0", "ZEN1 / ZEN2 / DZEN")
    for year, label in zip(valid, ("VALID FROM", "VALID UNTIL"), strict=False):
        text += record(f"{year:6d}     1     1     0     0    0.0000000", label)
    text += record(release, "SINEX CODE") if release else ""
    for k, code in enumerate(codes):
        text += record(f"   {code}", "START OF FREQUENCY")
        text += record(f"{1.0:10.2f}{2.0:10.2f}{up_mm + k:10.2f}", "NORTH / EAST / UP")
        text += "   NOAZI    0.00   -4.00    6.00\n" + record(f"   {code}", "END OF FREQUENCY")
    return text + record("", "END OF ANTENNA")


def antex(*antennas):
    text = record("     1.4            M", "ANTEX VERSION / SYST")
    return text + record("A", "PCV TYPE / REFANT") + record("", "END OF HEADER") + "".join(antennas)
