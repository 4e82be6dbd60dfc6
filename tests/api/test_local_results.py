"""`--crs` and `--geoid` in each command, and a real day against NGS's OPUS."""

import gzip
import json
import re
import subprocess
import sys

import numpy as np
import pytest
from click.testing import CliRunner

import pyppp
from pyppp.base.errors import FetchError, SettingsError
from pyppp.base.geodesy import enu_from_ecef
from pyppp.cli.group import commands
from pyppp.results.local import LocalFrame
from support import real_data
from support.archives import Archives
from support.batches import observation_file
from support.grids import gtx
from support.simulated import rows
from support.streams import SimulatedStreams

PLANE = ("easting_m", "northing_m", "orthometric_height_m")


def xyz(values):
    return np.array([values[f"{axis}_m"] for axis in "xyz"])


def test_alab_agrees_with_opus_in_both_frames():
    report = gzip.decompress(real_data.one("2024-328/reference/opus/alab*").read_bytes()).decode()
    cells = re.findall(r"(?m)^ +[XYZ]: +(\S+)\(m\) +\S+ +(\S+)\(m\)", report)
    nad83_m, itrf_m = np.array(cells, float).T
    utm_m = [
        float(re.search(rf"{name} .*?\] +(\S+)", report)[1]) for name in ("Easting", "Northing")
    ]
    # The report holds the site's velocity only as the difference of its two columns.
    axes, epoch = enu_from_ecef(itrf_m), 2024.8948
    today_m = xyz(LocalFrame("ITRF2014", itrf_m, epoch, "EPSG:6340").position(itrf_m, epoch))
    velocity = axes @ (today_m - nad83_m) / (epoch - 2010)

    solution = pyppp.solve(
        real_data.observations("ALAB-WUM"),
        real_data.products("ALAB-WUM"),
        antenna="ASH701945B_M NONE",
        antenna_height=0.0563,
        crs="EPSG:6340",
        velocity=velocity,
    )
    position, local = solution.position, solution.local
    assert (position.epoch, local["epoch"]) == (pytest.approx(epoch, abs=1e-4), 2010.0)
    ecef_m = xyz(vars(position))
    in_itrf = LocalFrame(position.frame, ecef_m, epoch, "ITRF2014").position(ecef_m, epoch)
    for east_m, north_m, up_m in (axes @ (xyz(in_itrf) - itrf_m), axes @ (xyz(local) - nad83_m)):
        assert np.hypot(east_m, north_m) < 0.01
        assert abs(up_m) < 0.02
    assert np.hypot(local["easting_m"] - utm_m[0], local["northing_m"] - utm_m[1]) < 0.01


@pytest.fixture
def geoid(tmp_path):
    """37 m above the ellipsoid, all over Turkey."""
    return gtx(tmp_path / "level.gtx", 30, 20, np.full((2, 2), 37.0), step_deg=30)


def test_solve_and_batch_give_the_same(archive, geoid, tmp_path):
    path, out = observation_file(archive, "AFYN"), tmp_path / "out"
    flags = ["--crs", "EPSG:5254", "--velocity", "-0.002,0.01,0", "--geoid", geoid]
    words = [path, "-p", archive / "products", *flags, "--mode", "kinematic", "--ar", "off"]
    result = CliRunner().invoke(commands, map(str, ["solve", *words, "-o", out]))
    summary = json.loads((out / "summary.json").read_text())
    local, last = summary["local"], rows(out / "epochs.csv")[-1]
    assert "TUREF / TM30 (EPSG:5254) at 2005.000" in result.stdout
    assert f"{local['orthometric_height_m']:.4f} m  (level.gtx)" in result.stdout
    assert local["orthometric_height_m"] == pytest.approx(local["height_m"] - 37, abs=1e-5)
    assert local["sigma_u_m"] == summary["position"]["sigma_u_m"]

    CliRunner().invoke(commands, map(str, ["batch", *words, "--report", "-o", tmp_path / "all"]))
    (row,) = rows(tmp_path / "all/results.csv")
    assert (row["crs"], float(row["local_epoch"])) == (local["crs"], 2005.0)
    assert f"E {local['easting_m']:.4f} m" in (tmp_path / "all/report.html").read_text("utf-8")
    for name in PLANE:
        assert (float(row[name]), float(last[name])) == pytest.approx((local[name],) * 2, abs=1e-4)


def test_a_stream_has_the_columns_in_each_epoch(geoid, tmp_path):
    sim = SimulatedStreams(tmp_path, "2022-01-02T00:00:00", 0.1)
    wanted = {"crs": "EPSG:5254", "geoid": geoid, "output": tmp_path / "out"}
    run = pyppp.stream(*sim.files(), **sim.settings, **wanted)
    first = next(run)
    assert "crs_epoch" in dict(run.warnings)
    last = list(run)[-1]
    table, local = rows(tmp_path / "out/epochs.csv"), run.summary()["local"]
    for name in PLANE:
        assert float(table[0][name]) == pytest.approx(first.local[name], abs=1e-4)
        assert last.local[name] == pytest.approx(local[name], abs=0.01)


def test_bad_settings_are_refused_before_any_file_is_read(tmp_path):
    for call in (pyppp.solve, pyppp.solve_batch, pyppp.stream):
        with pytest.raises(SettingsError, match="'EPSG:1' is unknown"):
            call("absent.rnx", products="absent", output=tmp_path, crs="EPSG:1")
    with pytest.raises(SettingsError, match="not millimetres"):
        pyppp.solve("absent.rnx", "absent", velocity="-27,30,0")


def test_without_the_flags_pyproj_is_not_imported(archive, tmp_path):
    given = [str(path) for path in (observation_file(archive, "AFYN"), archive / "products")]
    code = (
        f"import pyppp, sys; pyppp.solve(*{given}, output={str(tmp_path)!r}); print(*sys.modules)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "pyppp.results.summary" in run.stdout
    assert "pyproj" not in run.stdout


def test_a_geoid_grid_is_fetched_without_a_date(tmp_path, monkeypatch):
    archives = Archives(tmp_path, monkeypatch)
    try:
        archives.put("proj/us_nga_egm08_25.tif", b"II*\0" + bytes(100))
        archives.put("proj/text.tif", b"Access denied")
        words = ["fetch", "--geoid", "EGM2008", "-o", str(tmp_path / "grids")]
        assert (
            CliRunner().invoke(commands, words).stdout == f"{tmp_path}/grids/us_nga_egm08_25.tif\n"
        )
        assert archives.cached() == ["us_nga_egm08_25.tif"]
        for name, cause in (("text.tif", "is no GeoTIFF grid"), ("absent", "geoid grid absent")):
            with pytest.raises(FetchError, match=cause):
                pyppp.fetch(None, geoid=name)
        with pytest.raises(SettingsError, match="name of a PROJ grid"):
            pyppp.fetch(None, geoid="my grid")
    finally:
        archives.close()
