"""A real hour, edited: each fault must cost only itself, and be reported."""

import re

import numpy as np
import pytest

import pyppp
from pyppp.base.gnss import FREQUENCY_HZ
from support import real_data
from support.real_data import error_enu_m, messages, solved, xyz_m

CASE = "WTZR-GRG"
ANTENNA = "LEIAR25.R3      LEIT"


@pytest.fixture(scope="module")
def text(data):
    return real_data.plain_text(real_data.observations(CASE))


@pytest.fixture
def solve(tmp_path):
    def run(*texts, products=None, **settings):
        paths = [tmp_path / f"{number}.obs" for number in range(len(texts))]
        for path, content in zip(paths, texts, strict=True):
            path.write_text(content)
        products = products or real_data.products(CASE)
        return pyppp.solve(paths, products, reference=real_data.reference(CASE), **settings)

    return run


def split(text):
    head, *epochs = re.split(r"(?m)^(?=>)", text)
    return head, epochs


def edited(text, change, first_epoch=60):
    """Adds change(satellite, signal, frequency_hz) to every code and phase from an epoch on."""
    head, epochs = split(text)
    types = {}
    for line in re.findall(r".{60}(?=SYS / # / OBS TYPES)", head):
        system = line[0].strip() or list(types)[-1]
        types[system] = types.get(system, []) + line[6:].split()
    slots = "".join(re.findall(r".{60}(?=GLONASS SLOT)", head))
    channels = {name: int(k) for name, k in re.findall(r"(R\d\d) +(-?\d)", slots)}
    for number in range(first_epoch, len(epochs)):
        top, *lines = epochs[number].splitlines()
        for row, line in enumerate(lines):
            for column, signal in enumerate(types[line[0]]):
                at = 3 + 16 * column
                if signal[0] in "CL" and line[at : at + 14].strip():
                    f_hz = FREQUENCY_HZ[line[0]][int(signal[1])]
                    f_hz *= 1 + channels.get(line[:3], 0) * 0.5625 / 1602
                    value = float(line[at : at + 14]) + change(line[:3], signal, f_hz)
                    line = f"{line[:at]}{value:14.3f}{line[at + 14 :]}"
            lines[row] = line
        epochs[number] = "\n".join([top, *lines, ""])
    return head + "".join(epochs)


def assert_unharmed(solution, limit_m=1e-4):
    assert solution.status == "fixed"
    assert xyz_m(solution) == pytest.approx(xyz_m(solved(CASE)), abs=limit_m, rel=0)


@pytest.mark.parametrize("position", [(0.0, 0.0, 0.0), (-4e6, 3e6, -3.9e6)])
def test_the_headers_position_is_not_trusted(solve, text, position):
    line = "".join(f"{value:14.4f}" for value in position).ljust(60)
    changed = re.sub(r".{60}(?=APPROX POSITION XYZ)", line, text)
    assert changed != text
    assert_unharmed(solve(changed))


@pytest.mark.parametrize("kinds", ["CL", "C", "L"])
def test_a_receiver_clock_step_keeps_the_ambiguities(solve, text, kinds):
    def step(_, signal, f_hz):
        return 1e-3 * (f_hz if signal[0] == "L" else 299_792_458.0) * (signal[0] in kinds)

    head, epochs = split(edited(text, step))
    if "C" in kinds:  # the time tags come from the same clock as the code
        epochs[60:] = [epoch.replace(".0000000", ".0010000", 1) for epoch in epochs[60:]]
    solution = solve(head + "".join(epochs))
    assert_unharmed(solution)
    assert solution.ambiguities == solved(CASE).ambiguities
    assert solution.epochs["status"].tolist() == solved(CASE).epochs["status"].tolist()


@pytest.mark.parametrize("cycles", [(1, 1), (9, 7), (5, 4), (-300, 0)])
def test_an_unflagged_slip_does_no_harm(solve, text, cycles):
    def slip(satellite, signal, _):
        return dict(zip(("L1", "L2"), cycles, strict=True)).get(signal[:2], 0) * (
            satellite == "G05"
        )

    solution = solve(edited(text, slip))
    assert_unharmed(solution, 3e-3)
    assert (
        solution.ambiguities["G"]["candidates"] == solved(CASE).ambiguities["G"]["candidates"] + 1
    )


@pytest.mark.parametrize("size_m", [40.0, 1e5])
def test_a_satellite_with_a_wrong_code_is_rejected_and_named(solve, text, size_m):
    solution = solve(
        edited(text, lambda s, signal, _: size_m * (s == "G05" and signal[0] == "C"), 0)
    )
    assert_unharmed(solution, 0.01)
    assert "G05" in messages(solution, "observations_rejected")


def test_files_of_one_station_are_joined_in_any_order(solve, text):
    head, epochs = split(text)
    assert_unharmed(solve(head + "".join(epochs[50:]), head + "".join(epochs[:51])))
    with pytest.raises(pyppp.SolveError, match=r"several stations \(WTZR, OTHR\)"):
        solve(head + "".join(epochs[:50]), head.replace("WTZR", "OTHR") + "".join(epochs[50:]))


def test_a_truncated_file_is_used_up_to_its_last_whole_epoch(solve, text):
    head, epochs = split(text)
    solution = solve(head + "".join(epochs[:100]) + epochs[100][:500])
    assert "0.obs: the file is cut off" in messages(solution, "file_truncated")
    assert solution.position == solved(CASE, end="2020-06-25T00:49:30").position


def test_a_day_without_products_costs_only_its_own_epochs(solve, text):
    _, epochs = split(text)
    solution = solve(text + epochs[0].replace("2020 06 25", "2020 06 26"))
    assert_unharmed(solution)
    assert "no products for 2020-06-26" in messages(solution, "epochs_unsolved")


def test_an_antenna_height_replaces_the_headers(solve, text):
    lower_m = error_enu_m(solved(CASE)) - error_enu_m(solve(text, antenna_height=1.071))
    assert lower_m == pytest.approx([0, 0, 1.0], abs=2e-4)


def test_an_antenna_option_replaces_the_headers(solve, text):
    solution = solve(text.replace(ANTENNA, " " * 20), antenna="leiar25.r3 leit")
    assert_unharmed(solution)
    assert not messages(solution, "antenna_missing")


def test_an_unknown_radome_falls_back_to_none_with_a_warning(solve, text):
    solution = solve(text.replace(ANTENNA, "LEIAR25.R3      XXXX"))
    assert solution.position == solved(CASE, antenna="LEIAR25.R3").position
    assert "'LEIAR25.R3      NONE' is used" in messages(solution, "antenna_missing")


@pytest.mark.parametrize(("name", "words"), [("NOSUCH", "'NOSUCH "), ("", "no antenna type")])
def test_an_unknown_antenna_is_warned_of(solve, text, name, words):
    assert words in messages(solve(text.replace(ANTENNA, name.ljust(20))), "antenna_missing")


def test_without_antex_the_solution_is_float_and_says_why(solve, text):
    solution = solve(text, products=real_data.product_paths(CASE)[1:])
    assert solution.status == "float"
    assert "add the ANTEX file of IGS14" in messages(solution, "antenna_missing")


@pytest.mark.parametrize(
    ("name", "pattern", "replacement"),
    [
        ("*177*CLK*", r"(?m)^(AS G05 .{30}).*", r"\1                  NaN"),
        ("*177*CLK*", r"(?m)^AS G05 .*\n", ""),
        ("*177*CLK*", r"(?m)^AS G05  2020  6 25  0 2\d.*\n", ""),
        ("*177*SP3*", r"(?m)^PG05.{14}", "PG05           NaN"),
        ("*177*SP3*", r"(?m)^PG05.{42}", "PG05" + "      0.000000" * 3),
    ],
)
def test_a_satellite_with_bad_products_is_left_out_and_not_the_day(
    solve, text, data, tmp_path, name, pattern, replacement
):
    folder = data / "2020-177/products/GRG"
    (spoilt,) = folder.glob(name)
    (tmp_path / "product").write_text(re.sub(pattern, replacement, real_data.plain_text(spoilt)))
    paths = [data / "tables", tmp_path / "product", *(p for p in folder.iterdir() if p != spoilt)]
    solution = solve(text, products=paths)
    assert_unharmed(solution, 0.01)
    assert len(solution.epochs) == 120
    assert "G05" in messages(solution, "observations_rejected")


def test_a_satellite_with_a_bias_that_is_not_finite_stays_float(data, tmp_path):
    case = "CCJ2-WUM"
    folder = data / "2021-210/products/WUM"
    text = real_data.plain_text(next(folder.glob("*BIA*")))
    (tmp_path / "biases").write_text(re.sub(r"(OSB.{7}G03 +L2.{43}).{21}", rf"\1{'NaN':>21}", text))
    paths = [data / "tables", tmp_path, *folder.glob("*[KB].[CS]*")]
    solution = pyppp.solve(real_data.observations(case), paths)
    assert np.abs(xyz_m(solution) - xyz_m(solved(case))).max() < 0.02
    assert "G03" in messages(solution, "satellite_biases_missing")
    assert "bias of G03 is garbled or not finite" in messages(solution, "records_dropped")
