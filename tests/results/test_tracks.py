"""Events, velocity and exports of a simulated vehicle at 25 m/s and 1 Hz, its clock 40 ms ahead."""

import numpy as np
import pyogrio.raw
import pytest
from click.testing import CliRunner
from pynmeagps import NMEAReader
from pyubx2 import GET, UBXMessage
from scipy.spatial.transform import Rotation

import pyppp
from pyppp.base.geodesy import enu_from_ecef
from pyppp.base.gnss import LIGHT_SPEED_MPS
from pyppp.base.gpstime import GPS_START_NS, SECOND_NS, WEEK_NS, iso
from pyppp.cli.group import commands
from pyppp.formats import source
from pyppp.results import track
from support import edits, logs
from support.grids import gtx
from support.reading import read_observations
from support.simulated import Simulated, rms, rows
from support.texts import ns

START_NS, CLOCK_S, SPEED_MPS, RADIUS_M = ns("2022-01-02T00:00:00"), 0.04, 25.0, 1000.0
TIMES_S = np.arange(0.3, 358, 1.37)
GAP = slice(200, 210)
NAMES = ["=1+1", '<b>&"a",b</b>', "Ölberg ]]>"]
XYZ = ("x_m", "y_m", "z_m")
VELOCITY = ("velocity_e_mps", "velocity_n_mps", "velocity_u_mps")


def columns(table, names=XYZ):
    return np.column_stack([table[name] for name in names])


def label(time_s):
    return iso(START_NS + round(time_s * SECOND_NS))


class Vehicle:
    def __init__(self, folder, **more):
        station = {"name": "AFYN", "speed_mps": SPEED_MPS}
        scenario = {"hours": 0.1, "interval": 1, "phase_biases": True, "stations": [station]}
        simulated = Simulated(folder, scenario | more)
        self.folder, self.products = folder, simulated.products
        self.start_m = np.array([float(rows(simulated.coordinates)[0][name]) for name in XYZ])
        self.head, epochs = edits.split(source.read(simulated.file("AFYN")).text())

        def ahead(satellite, column):
            band = "1C" if column < 2 else {"G": "2W", "E": "5Q"}[satellite[0]]
            unit_m = logs.wavelength_m(satellite[0], band) if column % 2 else 1
            return CLOCK_S * LIGHT_SPEED_MPS / unit_m

        self.epochs = [edits.shifted(e, ahead).replace(".0000000", ".0400000", 1) for e in epochs]
        self.file = edits.write(folder / "car.rnx", self.head + "".join(self.epochs))
        cut = self.epochs[: GAP.start] + self.epochs[GAP.stop :]
        self.with_gap = edits.write(folder / "gap.rnx", self.head + "".join(cut))

    def true_m(self, time_s):
        angle_rad = SPEED_MPS * np.asarray(time_s) / RADIUS_M
        enu = np.column_stack([np.sin(angle_rad), 1 - np.cos(angle_rad), 0 * angle_rad])
        return self.start_m + RADIUS_M * enu @ enu_from_ecef(self.start_m)

    def solve(self, file=None, **settings):
        settings = {"mode": "kinematic", "smooth": True} | settings
        return pyppp.solve(file or self.file, self.products, **settings)

    def table(self, lines, heading="name,time"):
        (path := self.folder / "times.csv").write_text("\n".join([heading, *lines]), "utf-8")
        return path


@pytest.fixture(scope="module")
def car(tmp_path_factory):
    return Vehicle(tmp_path_factory.mktemp("car"))


@pytest.fixture(scope="module")
def listed(car):
    return car.solve(events=car.table(map(label, TIMES_S), "time"))


def beyond_the_tracks_error_m(car, solution, time_s):
    """That error is known only at the epochs, so some of its noise remains."""
    epoch_s = np.arange(360)
    track_m = columns(solution.epochs) - car.true_m(epoch_s)
    own_m = np.column_stack([np.interp(time_s, epoch_s, error_m) for error_m in track_m.T])
    return np.linalg.norm(columns(solution.events) - car.true_m(time_s) - own_m, axis=1)


def test_events_are_within_5_mm_of_the_tracks_own_error(car, listed):
    assert listed.epochs["receiver_clock_s"] == pytest.approx(CLOCK_S, abs=2e-4)
    beyond_m = beyond_the_tracks_error_m(car, listed, TIMES_S)
    assert np.quantile(beyond_m, 0.95) < 0.005
    assert listed.events["sigma_u_m"] == pytest.approx(listed.epochs["sigma_u_m"].mean(), rel=0.5)
    assert listed.summary()["events"]["solved"] == len(TIMES_S)


def test_without_phase_noise_every_event_is(tmp_path):
    car = Vehicle(tmp_path, phase_sigma_m=0.0)
    solution = car.solve(events=car.table(map(label, TIMES_S), "time"))
    assert beyond_the_tracks_error_m(car, solution, TIMES_S).max() < 0.005


def test_a_rinex_event_is_in_the_receivers_time(car, listed, tmp_path):
    epochs = list(car.epochs)
    for time_s in TIMES_S:
        minute, second = divmod(time_s + CLOCK_S, 60)
        epochs[int(time_s)] += f"> 2022 01 02 00 {minute:02.0f}{second:11.7f}  5  0\n"
    marked = car.solve(edits.write(tmp_path / "marked.rnx", car.head + "".join(epochs)))
    # The simulator's clock is up to 0.1 ms off of itself.
    assert columns(marked.events) == pytest.approx(columns(listed.events), abs=0.003)
    assert car.solve(tmp_path / "marked.rnx", mode="static").events is None


def test_the_blocks_change_no_result(car, listed, monkeypatch):
    whole = listed.epochs
    monkeypatch.setattr(track, "BLOCK_ROWS", 7)
    small = car.solve(events=car.table(map(label, TIMES_S), "time"))
    assert small.events.tobytes() == listed.events.tobytes()
    assert small.epochs.tobytes() == whole.tobytes()


def test_an_event_outside_or_in_a_gap_has_a_row_and_no_position(car, tmp_path):
    lines = [f"a,{label(time_s)}" for time_s in (-0.02, 198.9, 199.02, 209.9, 210.1, 359.02)]
    solution = car.solve(car.with_gap, events=car.table([*lines, "b,"]), output=tmp_path)
    written = rows(tmp_path / "events.csv")
    unsolved = [None if row["x_m"] else row["status"] for row in written]
    assert unsolved == ["outside", None, "gap", "gap", None, "outside", "no_time"]
    assert len(rows(tmp_path / "cameras.csv")) == 2
    assert np.isnat(pyppp.load_solution(tmp_path).events["time"][-1])
    assert "2 outside the track, 2 in its gaps" in dict(solution.warnings)["events_unsolved"]


def test_sparse_epochs_widen_the_sigmas_and_are_warned_of(car, listed):
    events = car.table(map(label, TIMES_S), "time")
    thinned = edits.write(car.folder / "thin.rnx", car.head + "".join(car.epochs[::45]))
    sparse = car.solve(thinned, events=events, ar="off")
    assert "events_suspect" in edits.codes(sparse) - edits.codes(listed)
    off_m = np.linalg.norm(columns(sparse.events) - car.true_m(TIMES_S), axis=1)
    sigma_m = np.hypot(sparse.events["sigma_e_m"], sparse.events["sigma_n_m"])
    assert 1 < np.nanmean(off_m) < 2 * np.nanmean(sigma_m)


def test_the_lever_arm_turns_with_the_attitude_or_else_the_course(car, listed):
    arm_m, times = [1.0, 0.5, 2.0], [label(time_s) for time_s in TIMES_S[:2]]
    table = car.table([f"{times[0]},20,-10,130", f"{times[1]},,,"], "time,roll,pitch,heading")
    moved = car.solve(events=table, lever_arm=arm_m, antenna_height=0.1)
    course_deg = 90 - np.degrees(SPEED_MPS * TIMES_S[1] / RADIUS_M)
    turns = Rotation.from_euler("ZYX", [[130, -10, 20], [course_deg, 0, 0]], degrees=True)
    offset_m = (columns(moved.events) - columns(listed.events)[:2]) @ enu_from_ecef(car.start_m).T
    assert offset_m[:, [1, 0, 2]] * [1, 1, -1] == pytest.approx(turns.apply(arm_m), abs=0.01)
    assert (moved.events["sigma_e_m"] > listed.events["sigma_e_m"][:2]).tolist() == [False, True]
    assert edits.codes(moved) - edits.codes(listed) == {"attitude_assumed", "events_suspect"}


def test_the_velocity_is_the_vehicles_and_uses_no_later_epoch(car, listed, tmp_path):
    angle_rad = SPEED_MPS * np.arange(360) / RADIUS_M
    true_mps = SPEED_MPS * np.column_stack([np.cos(angle_rad), np.sin(angle_rad), 0 * angle_rad])
    assert rms(columns(listed.epochs, VELOCITY) - true_mps).max() < 0.015
    forward_mps = columns(car.solve(car.with_gap, smooth=False).epochs, VELOCITY)
    assert np.isnan(forward_mps[[0, 1, GAP.start, GAP.start + 1]]).all()
    assert np.nanmedian(np.abs(forward_mps - np.delete(true_mps, GAP, 0))) < 0.03
    early = car.solve(smooth=False, end=label(100.5))
    np.testing.assert_array_equal(columns(early.epochs, VELOCITY), forward_mps[:101])
    list(pyppp.stream(car.with_gap, None, car.products, mode="kinematic", output=tmp_path))
    streamed = [[float(row[name]) for name in VELOCITY] for row in rows(tmp_path / "epochs.csv")]
    np.testing.assert_allclose(streamed, forward_mps, atol=1e-3)


def read_back(path, layer=None):
    """By GDAL: the fields, and the first vertex of each feature."""
    meta, _, shapes, fields = pyogrio.raw.read(path, layer, datetime_as_string=True)
    is_line, has_z = ([shape[1] == 2 for shape in shapes], [shape[4] > 0 for shape in shapes])
    vertices = [
        np.frombuffer(shape, "<f8", 2 + z, 5 + 4 * line)
        for shape, line, z in zip(shapes, is_line, has_z, strict=True)
    ]
    return dict(zip(map(str.lower, meta["fields"]), fields, strict=True)), np.array(vertices)


def test_exports_are_read_back_at_the_right_place_time_and_height(car, tmp_path):
    quoted = [name.replace('"', '""') for name in NAMES]
    events = car.table(f'"{name}",{label(10.5 + k)}' for k, name in enumerate(quoted))
    geoid = gtx(tmp_path / "geoid.gtx", 38, 30, ((37, 37), (37, 37)))
    asked = {"events": events, "export": "kml,gpx,geojson,nmea", "output": tmp_path}
    solution = car.solve(car.with_gap, geoid=geoid, **asked)
    names = "longitude_deg", "latitude_deg", "height_m"
    places, epochs = columns(solution.events, names), columns(solution.epochs, names)

    def assert_at(found, expected):
        assert found[:, :2] == pytest.approx(expected[:, :2], abs=2e-9, rel=0)
        assert found[:, 2] == pytest.approx(expected[:, 2], abs=1e-3, rel=0)

    fields, vertices = read_back(tmp_path / "solution.geojson")
    assert_at(vertices, np.vstack([places, epochs]))
    assert list(fields["name"][:3]) == NAMES
    assert list(fields["status"][3:]) == solution.epochs["status"].tolist()
    assert fields["time"][0] == "2022-01-01T23:59:52.500Z"
    fields, vertices = read_back(tmp_path / "solution.kml")
    assert list(fields["name"][:3]) == NAMES
    assert_at(vertices[:4], np.vstack([places, epochs[:1]]) - [0, 0, 37])
    assert list(read_back(tmp_path / "solution.gpx", "waypoints")[0]["name"]) == NAMES
    fields, vertices = read_back(tmp_path / "solution.gpx", "track_points")
    assert_at(np.column_stack([vertices, fields["ele"] + 37]), epochs)
    assert np.bincount(fields["track_seg_id"]).tolist() == [GAP.start, 360 - GAP.stop]
    assert list(fields["type"]) == solution.epochs["status"].tolist()
    sentences = list(map(NMEAReader.parse, (tmp_path / "solution.nmea").read_bytes().splitlines()))
    assert_at(np.array([(s.lon, s.lat, s.alt + 37) for s in sentences[1::3]]), epochs)
    assert f"{sentences[2].date} {sentences[2].time}" == "2022-01-01 23:59:42"
    assert (sentences[1].sep, sentences[2].spd) == pytest.approx((37, 48.6), abs=0.1)
    assert [row["name"] for row in rows(tmp_path / "events.csv")] == ["'=1+1", *NAMES[1:]]

    assert "geoid_missing" in edits.codes(car.solve(**asked))
    assert "<ele>" not in (tmp_path / "solution.gpx").read_text("utf-8")
    assert "absolute" not in (tmp_path / "solution.kml").read_text("utf-8")
    assert NMEAReader.parse((tmp_path / "solution.nmea").read_bytes().splitlines()[1]).alt == ""
    car.solve(output=tmp_path)
    assert {path.suffix for path in tmp_path.glob("solution.*")} == {".pos", ".tro"}
    assert [path.name for path in tmp_path.glob("*.csv")] == ["epochs.csv"]


def test_cameras_have_the_unit_of_the_grid(car, tmp_path):
    crs = "+proj=tmerc +lon_0=30 +datum=WGS84 +units=ft"
    (event,) = car.solve(events=car.table([f"a,{label(9.5)}"]), crs=crs, output=tmp_path).events
    (camera,) = rows(tmp_path / "cameras.csv")
    for name, column in (("easting", "easting_m"), ("accuracy_vertical", "sigma_u_m")):
        assert 0.3048 * float(camera[f"{name}_foot"]) == pytest.approx(event[column], abs=1e-4)


def test_a_batch_and_a_stream_export_too(car, listed, tmp_path):
    asked = {"mode": "kinematic", "export": "geojson", "events": car.table([f"a,{label(9.5)}"])}
    list(pyppp.stream(car.file, None, car.products, output=tmp_path / "stream", **asked))
    pyppp.solve_batch(car.file, car.products, output=tmp_path / "batch", jobs=1, **asked)
    streamed, batched = (
        read_back(tmp_path / folder / "solution.geojson")[1]
        for folder in ("stream", "batch/AFYN/2022-002")
    )
    assert streamed.shape == (361, 3)
    assert streamed == pytest.approx(batched, abs=1e-3)


def test_a_static_run_exports_its_position(car, tmp_path):
    position = car.solve(mode="static", end=label(0.5), export="kml", output=tmp_path).position
    fields, vertices = read_back(tmp_path / "solution.kml")
    assert list(fields["name"]) == ["AFYN"]
    assert vertices[0, :2] == pytest.approx([position.longitude_deg, position.latitude_deg], 1e-10)


def test_one_command_takes_a_log_and_its_images_to_cameras(car, tmp_path, monkeypatch):
    observed = read_observations(car.file)
    frames = logs.frames_of(observed, logs.rawx)
    (tmp_path / "photos").mkdir()
    for count, time_s in enumerate(TIMES_S[:12], 1):
        week, time_ns = divmod(START_NS + round(time_s * SECOND_NS) - GPS_START_NS, WEEK_NS)
        edge = {"wnR": week, "towMsR": time_ns // 10**6, "count": count, "newRisingEdge": 1}
        mark = UBXMessage("TIM", "TIM-TM2", GET, time=1, timeBase=1, **edge)
        frames[int(time_s)] += mark.serialize()
        (tmp_path / f"photos/IMG_{count}.JPG").touch()
    (tmp_path / "flight.ubx").write_bytes(b"".join(frames))
    monkeypatch.chdir(tmp_path)
    line = "solve flight.ubx -o flight --mode kinematic --smooth --events photos --crs utm"
    words = [*line.split(), "--antenna", "SIMULATED NONE", "--antenna-height", "0.1"]
    words += ["-p", str(car.folder / "products")]
    assert "12 read, 12 solved" in CliRunner().invoke(commands, words).stdout
    cameras, events = rows(tmp_path / "flight/cameras.csv"), rows(tmp_path / "flight/events.csv")
    assert [row["image"] for row in cameras] == [f"IMG_{count}.JPG" for count in range(1, 13)]
    assert list(cameras[0])[1:4] == ["easting_m", "northing_m", "ellipsoidal_height_m"]
    assert cameras[5]["easting_m"] == events[5]["easting_m"]
    stored = pyppp.load_solution(tmp_path / "flight")
    assert beyond_the_tracks_error_m(car, stored, TIMES_S[:12]).max() < 0.01

    (tmp_path / "photos/IMG_3.JPG").unlink()
    assert "[events_unnamed]" in CliRunner().invoke(commands, words).stderr
    assert rows(tmp_path / "flight/cameras.csv")[2]["image"] == "3"


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"events": "a.csv", "mode": "static"}, "events need a track"),
        ({"export": "kml"}, "needs a folder"),
        ({"export": "shp"}, "a list of kml, gpx"),
        ({"lever_arm": "0,0,180"}, "in metres"),
        ({"events": "events.csv", "output": "."}, "would replace events.csv"),
    ],
)
def test_settings_that_cannot_serve_are_refused(car, settings, words):
    with pytest.raises(pyppp.SettingsError, match=words):
        car.solve(**settings)
