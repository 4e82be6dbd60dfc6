"""Which files are taken for a day, and which biases and antennas come of them."""

import re
from datetime import datetime, timedelta
from functools import partial
from itertools import product

import numpy as np
import pytest

import pyppp
from pyppp.formats.network_label import NetworkLabel
from pyppp.products.choice import ProductQuery
from pyppp.products.library import products_of_day
from pyppp.products.lines import Line, Match, antenna_family, line_of_file
from support import kepler, texts
from support.texts import antenna, antex, bias_record, bias_sinex, ns

DAY_NS = ns("2021-03-04")
NOON_NS = np.array([ns("2021-03-04T12:00")])
METRES_PER_NS = 0.299792458
PHASES = bias_record("G01", "L1C", 1.0) + bias_record("G01", "L2W", 2.0)


def orbit(agency, day="2021  3  4", comment="", start_s=0.0):
    km = kepler.Orbit().ecef_m(start_s + np.arange(96) * 900.0) / 1e3
    records = [texts.position_record("G01", position) for position in km]
    return texts.sp3(records, day=day, agency=agency, comment=comment)


def clock(agency, *header):
    records = "".join(f"AS G01  2021  3  4  0  0 {s:9.6f}  1    0.1E-03\n" for s in (0, 30))
    return texts.clock_file(records, *header, agency=agency)


@pytest.fixture
def day(tmp_path):
    def load(centre=None, **files):
        for name, text in files.items():
            (tmp_path / name).write_text(text)
        return products_of_day(pyppp.load_products(tmp_path), DAY_NS, ProductQuery(centre))

    return load


def names(products):
    return [entry.path.name for entry in products.files]


def warned(products, code):
    return " ".join(notice.message for notice in products.notices if notice.code == code)


@pytest.mark.parametrize(
    ("agency", "description", "name", "expected"),
    [
        ("AIUB", "CODE MGEX orbits", "renamed", Line("COD", "", "MGX")),
        ("COM", "", "COD0MGXFIN_20210630000_01D_30S_CLK.CLK", Line("COD", "final", "MGX")),
        ("GRGS", "", "COD0OPSRAP_20210630000_01D_05M_ORB.SP3", Line("GRG")),
        ("WHU", "WHU rapid clocks", "WUM0MGXFIN_20210630000.CLK", Line("WHU", "rapid", "MGX")),
        ("", "", "gbm21474.sp3", Line("GFZ")),
    ],
)
def test_the_header_names_the_line_and_the_file_name_only_adds(agency, description, name, expected):
    assert line_of_file(agency, description, name) == expected


def test_lines_match_by_centre_and_latency():
    final = Line("WHU", "final", "MGX")
    assert final.match(Line("WHU")) is Match.YES
    assert final.match(Line("WHU", "rapid")) is final.match(Line("COD")) is Match.NO
    assert final.match(Line()) is final.match(Line("WHU", "final", "OPS")) is Match.UNPROVED


@pytest.mark.parametrize("text", ["igs14_2108.atx", "IGb14", "IGS14", "M14.ATX"])
def test_antenna_family(text):
    assert antenna_family(text) == "IGS14"


def test_the_set_that_can_fix_wins_and_a_centre_can_be_asked_for(day):
    files = {"a": orbit("GFZ"), "b": clock("GFZ"), "c": orbit("AIUB")}
    assert names(day(**files)) == ["a", "b"]
    assert names(day(d=bias_sinex(PHASES, agency="COD"), notes="not a product")) == ["c", "d"]
    assert names(day("GBM")) == ["a", "b"]
    with pytest.raises(pyppp.ProductError, match=r"no orbit of centre JAX .* orbits of COD, GFZ"):
        day("JAX")


def test_the_neighbouring_day_extends_the_orbit_only_within_its_line(day):
    late = kepler.rows_at([86100.0])
    other = orbit("GFZ", "2021  3  5", start_s=86400.0)
    assert np.isnan(day(a=orbit("GRGS"), b=other).ephemeris.orbits.evaluate(late)["variance_m2"])
    products = day(c=other.replace(" GFZ", "GRGS"))
    found_m = products.ephemeris.orbits.evaluate(late)["position_m"][0]
    assert found_m == pytest.approx(kepler.Orbit().ecef_m(86100.0), abs=2e-3)


@pytest.mark.parametrize(("agency", "output"), [("COD", "final biases"), ("WHU", "rapid biases")])
def test_biases_for_other_clocks_are_not_used(day, agency, output):
    products = day(
        a=orbit("WHU"),
        b=clock("WHU", ("WHU final clocks", "COMMENT")),
        c=bias_sinex(PHASES, agency=agency, output=output),
    )
    assert names(products) == ["a", "b"]
    assert not products.chosen.has_phase_biases
    assert f"made for the clocks of {agency} {output[:5]}" in warned(products, "products_mismatch")


def test_another_centres_clocks_and_their_wide_lanes_are_not_used(day):
    wide_lane = ("WL G01  2021  3  4 12  0  0.000000  1   -0.125700E+01  0102", "COMMENT")
    products = day(a=orbit("AIUB"), b=clock("GRG", wide_lane))
    assert names(products) == ["a"]
    assert not products.chosen.has_phase_biases
    assert "its clocks are of GRG" in warned(products, "products_mismatch")
    assert "900 s apart" in warned(products, "sparse_clocks")


def test_biases_of_no_named_centre_are_used_with_a_warning(day):
    jaxa = "2021/03/04 00:00:00 2021/03/05 00:00:00 G01  0.25 0.01 -0.50 0.01\n"
    products = day(a=orbit("JAXA"), b=jaxa)
    assert products.chosen.has_phase_biases
    assert "nothing shows" in warned(products, "products_unverified")


def correction(products, first_code="C1C"):
    return products.biases.correct(1, (first_code, "C2W"), ("L1W", "L2L"), NOON_NS)


def test_the_plain_dcb_file_moves_c1_to_p1_and_only_in_its_month(day):
    products = day(a=orbit("GRGS"), b=texts.dcb({"G01": 9.0}, month="YEAR 2021, MONTH 04"))
    assert correction(products).uncorrected == ("C1C",)
    products = day(c=texts.dcb({"G01": 5.0}, "GNSS P1-C1"), d=texts.dcb({"G01": 2.0}))
    assert correction(products).code_m[:, 0] == pytest.approx([-2.0 * METRES_PER_NS, 0.0])
    assert correction(products, "C1W").code_m[:, 0].tolist() == [0.0, 0.0]
    assert names(products) == ["a", "d"]


def test_the_products_own_code_biases_are_never_joined_by_a_dcb(day):
    codes = bias_record("G01", "C1C", -6.0) + bias_record("G01", "C2W", -8.0)
    products = day(
        a=orbit("GFZ"), b=bias_sinex(PHASES + codes, agency="GFZ"), c=texts.dcb({"G01": 2})
    )
    found = correction(products)
    assert found.code_m[:, 0] / METRES_PER_NS == pytest.approx([-6.0, -8.0])
    assert found.phase_m[:, 0] / METRES_PER_NS == pytest.approx([1.0, 2.0])
    assert names(products) == ["a", "b"]


def test_half_a_pair_of_code_biases_is_not_applied_and_forbids_fixing(day):
    codes = bias_record("G01", "C1C", -6.0) + bias_record("G01", "C2W", "NaN")
    found = correction(day(a=orbit("GFZ"), b=bias_sinex(PHASES + codes, agency="GFZ")))
    assert not found.code_m.any()
    assert np.isnan(found.phase_m).all()


@pytest.mark.parametrize(("latency", "applied"), [("rapid", True), ("final", False)])
def test_wuhans_rapid_biases_expect_antenna_offsets_in_the_wide_lane(day, latency, applied):
    products = day(a=orbit("WHU"), b=bias_sinex(PHASES, agency="WHU", output=f"{latency} biases"))
    assert (products.biases.wide_lane_antenna_model is not None) == applied


def up_mm(found):
    return round(found.calibrations["G01"].offset_m[2] * 1e3)


def test_the_clocks_name_the_antenna_family_and_its_newest_release_wins(day):
    def release(name, up, *more):
        satellite = antenna("BLOCK IIF", up, serial="G01", vehicle="G063", release=name)
        return antex(satellite, *more)

    only_old = antenna("OLD             NONE", 7, release="IGS14_2100")
    files = {
        "a": orbit("GFZ", comment="PCV:IGS14_2100"),
        "x": release("IGS14_2100", 100, only_old),
        "y": release("IGS20_2300", 200),
        "z": release("IGS20_2250", 300),
    }
    assert up_mm(day(**files).antennas.satellite(1)) == 100
    antennas = day(b=clock("GFZ", ("G PROGRAM   IGS20_2290.ATX", "SYS / PCVS APPLIED"))).antennas
    assert up_mm(antennas.satellite(1)) == 200
    assert antennas.receiver("OLD             NONE", "").family == "IGS14"


def test_a_satellite_number_means_the_spacecraft_of_the_day(day):
    entries = [
        antenna("BLOCK IIA", up, serial="G01", vehicle="G032", valid=valid)
        for up, valid in ((1, (2000, 2021)), (2, (2021, 2022)), (3, (2022,)))
    ]
    antennas = day(a=orbit("GFZ"), x=antex(*entries)).antennas
    assert up_mm(antennas.satellite(1)) == 2
    assert antennas.satellite(2) is None


def test_a_receiver_takes_its_own_calibration_then_its_types_then_no_radome(day):
    name = "ANT             SCIS"
    antennas = day(
        a=orbit("GFZ"),
        x=antex(antenna(name, 1, codes=("G01", "G02")), antenna("ANT             NONE", 2)),
        y=antex(antenna(name, 3, serial="4711", release="")),
    ).antennas
    wanted = [(name, "4711"), (name, "815"), ("ANT             LEIT", "")]
    assert [up_mm(antennas.receiver(*key)) for key in wanted] == [3, 1, 2]
    assert antennas.receiver("OTHER           NONE", "") is None
    found = antennas.receiver(name, "")
    assert found.calibration("E", 1) == (found.calibrations["G01"], True)
    assert found.calibration("E", 5) == (found.calibrations["G02"], False)


def test_an_unreadable_file_in_a_folder_is_warned_of_and_a_named_one_is_an_error(day, tmp_path):
    (tmp_path / "bad").write_bytes(b"\x1f\x8b\x08" + bytes(range(200)))
    assert "bad: the gzip data are corrupt" in warned(day(a=orbit("GFZ")), "file_unreadable")
    with pytest.raises(pyppp.FileError, match="bad: the gzip data are corrupt"):
        pyppp.load_products(tmp_path / "bad")


def network_biases(centre):
    comments = NetworkLabel("sdbs", "1", (centre, "", ""), "IGS14").comments()
    text = bias_sinex(PHASES, agency="PYP")
    return text.replace("+FILE", "".join(f"* {line}\n" for line in comments) + "+FILE", 1)


def test_a_networks_product_keeps_the_warnings_about_the_clocks(day):
    foreign = bias_sinex(PHASES, agency="GFZ")
    products = day(a=orbit("AIUB"), b=clock("GRG"), c=network_biases("COD"), d=foreign)
    assert names(products) == ["a", "c"]
    assert "its clocks are of GRG" in warned(products, "products_mismatch")
    assert "phase biases" not in warned(products, "products_mismatch")


def test_a_networks_product_for_other_clocks_is_named_though_the_centres_own_serve(day):
    products = day(a=orbit("GFZ"), b=bias_sinex(PHASES, agency="GFZ"), c=network_biases("COD"))
    assert names(products) == ["a", "b"]
    assert "made for the clocks of COD" in warned(products, "products_mismatch")


@pytest.mark.parametrize("bias_file", [partial(bias_sinex, PHASES), None])
@pytest.mark.parametrize("centres", list(product(["COD", "GFZ", "___"], repeat=3)))
def test_no_mix_of_centres_passes_in_silence(day, centres, bias_file):
    of_orbit, of_clock, of_biases = centres
    products = day(
        a=orbit(of_orbit.strip("_")),
        b=clock(of_clock.strip("_")),
        c=bias_file(agency=of_biases) if bias_file else network_biases(of_biases.strip("_")),
    )
    used = {centres["abc".index(name)] for name in names(products)}
    assert not {"COD", "GFZ"} <= used
    told = warned(products, "products_mismatch") + warned(products, "products_unverified")
    assert bool(told) == (len(set(centres)) > 1 or "___" in centres)


def test_two_campaigns_of_one_centre_are_used_with_a_warning(day):
    products = day(a=orbit("AIUB", comment="COD0MGXFIN"), b=clock("COD", ("COD0OPSFIN", "COMMENT")))
    assert names(products) == ["a", "b"]
    assert "were made with the orbit" in warned(products, "products_unverified")


def test_only_a_satellite_that_is_always_slow_is_geostationary(day):
    epochs = [
        texts.position_record("C01", (4.2e4, 10.0 * k, 1.0))
        + texts.position_record("J02", (4.2e4, 20.0 * k * k, 1.0))
        for k in range(96)
    ]
    assert day(a=texts.sp3(epochs)).ephemeris.geostationary == {301}


def test_the_frame_is_the_orbits_whatever_antennas_a_network_used(day):
    undefined = orbit("GFZ", comment="PCV:IGS08_1869").replace("IGb14", "UNDEF")
    assert day(a=undefined).frame == day(b=network_biases("GFZ")).frame == "IGS08"


def test_bias_files_of_one_product_complete_each_other(day):
    codes = bias_record("G01", "C1C", -6.0) + bias_record("G01", "C2W", -8.0)
    other_system = (PHASES + codes).replace("G01", "E01")
    products = day(
        a=orbit("GFZ"),
        b=bias_sinex(other_system, agency="GFZ"),
        c=bias_sinex(PHASES, agency="GFZ"),
        d=bias_sinex(codes, agency="GFZ"),
        e=bias_sinex(PHASES.replace(" 1.0", " 9.0"), agency="GFZ"),
    )
    assert names(products) == ["a", "b", "c", "d"]
    assert correction(products).code_m[:, 0] / METRES_PER_NS == pytest.approx([-6.0, -8.0])
    assert correction(products).phase_m[:, 0] / METRES_PER_NS == pytest.approx([1.0, 2.0])


def test_code_biases_of_single_signals_serve_as_a_dcb(day):
    codes = bias_record("G01", "C1C", -6.0) + bias_record("G01", "C1W", -8.0)
    products = day(a=orbit("GRGS"), b=bias_sinex(codes, agency="CAS"))
    assert correction(products).code_m[:, 0] == pytest.approx([2.0 * METRES_PER_NS, 0.0])


def test_a_bias_record_off_its_columns_is_named(day):
    products = day(a=orbit("GFZ"), b=bias_sinex(f"{PHASES} {PHASES}", agency="GFZ"))
    assert "b:10: a bias record is garbled or off its" in warned(products, "records_dropped")


@pytest.mark.parametrize(
    ("comment", "of_antennas", "doubted"),
    [
        ("APC orbits", True, False),
        ("Converted from CoM to the antenna phase center", True, False),
        ("PCV:IGS14 ORB:CoM CLK:CoN", False, False),
        ("Orbits: center of mass, clocks: phase center", False, False),
        ("Centre of mass (not APC)", False, False),
        ("Phase center offsets of igs14.atx", False, False),
        ("CoM / APC", False, True),
    ],
)
def test_a_comment_tells_the_orbits_reference_point(day, comment, of_antennas, doubted):
    products = day(a=orbit("GFZ", comment=comment))
    assert products.chosen.orbits[0].of_antennas == of_antennas
    assert bool(warned(products, "products_unverified")) == doubted


def test_an_orbit_in_utc_that_says_gps_is_converted(day):
    def in_utc(match):
        time = datetime(*map(int, match[2].split())) - timedelta(seconds=18)
        return f"{match[1]}{time:%Y %m %d %H %M %S}"

    text = re.sub(r"(?m)^(#dP|\*  )(.{16})  0", in_utc, orbit("GFZ"))
    products = day(a=text)
    found_m = products.ephemeris.orbits.evaluate(kepler.rows_at([40000.0]))["position_m"][0]
    assert found_m == pytest.approx(kepler.Orbit().ecef_m(40000.0), abs=2e-3)
    assert "18 s off the hours, as in the time system UTC" in warned(products, "products_converted")
