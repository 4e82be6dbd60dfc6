"""The commands: their files, their exit statuses and their messages."""

import csv
import json
import os
import re
import subprocess
import sys
from datetime import datetime

import numpy as np
import pytest
from click.testing import CliRunner

import pyppp
from pyppp.analysis.accuracy import convergence_epoch
from pyppp.cli.group import commands
from support import real_data

CASE = "WTZR-GRG"


def run(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def solve_arguments():
    flags = [word for path in real_data.product_paths(CASE) for word in ("-p", path)]
    return ["solve", real_data.observations(CASE), *flags]


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("résultats x") / "new"
    arguments = [*solve_arguments(), "-o", folder, "--reference", real_data.reference(CASE)]
    done = subprocess.run(
        [sys.executable, "-m", "pyppp", *arguments], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return folder, done


def test_the_summary_has_the_documented_keys_and_the_python_result(output):
    folder, done = output
    summary = json.loads((folder / "summary.json").read_text())
    assert summary == real_data.solved(CASE).summary()
    assert {
        key: summary[key] for key in ("format", "station", "mode", "status", "start", "end")
    } == {
        "format": 1,
        "station": "WTZR",
        "mode": "static",
        "status": "fixed",
        "start": "2020-06-25T00:00:00",
        "end": "2020-06-25T00:59:30",
    }
    position = summary["position"]
    assert (
        position["latitude_deg"],
        position["longitude_deg"],
        position["height_m"],
    ) == pytest.approx((49.1442, 12.8789, 666.0), rel=1e-4)
    assert position["frame"] == "IGb14"
    assert 0 < position["sigma_e_m"] < position["sigma_u_m"] < 0.02
    assert summary["epochs"]["read"] == summary["epochs"]["solved"] == 120
    assert 0.002 < summary["residuals"]["phase_rms_m"] < 0.02 < summary["residuals"]["code_rms_m"]
    kinds = {product["kind"] for product in summary["products"]}
    assert kinds == {"orbit", "clock", "antex", "blq", "gpt"}
    assert "GPT2w" in summary["models"]["troposphere"][0]
    assert summary["version"] == pyppp.__version__
    assert f"{position['x_m']:.4f}" in done.stdout
    assert [f"warning: {w['message']} [{w['code']}]" for w in summary["warnings"]] == (
        done.stderr.splitlines()
    )
    assert sorted(p.name for p in folder.iterdir()) == [
        "epochs.csv",
        "solution.pos",
        "solution.snx",
        "solution.tro",
        "summary.json",
    ]


def test_the_series_files_hold_the_epochs(output):
    folder, _ = output
    solution = real_data.solved(CASE)
    with (folder / "epochs.csv").open() as file:
        rows = list(csv.DictReader(file))
    required = "time,window,x_m,y_m,z_m,sigma_e_m,sigma_n_m,sigma_u_m,ztd_m,satellites,pdop,status"
    assert ",".join(rows[0]).startswith(required)
    assert (rows[20]["time"], rows[20]["window"]) == ("2020-06-25T00:10:00", "0")
    for name in ("x_m", "sigma_u_m", "ztd_m", "error_n_m", "satellites"):
        assert [float(r[name]) for r in rows] == pytest.approx(
            solution.epochs[name], abs=6e-5, rel=0
        )
    assert list(solution.to_pandas().columns) == list(rows[0])
    assert sum(row["status"] == "fixed" for row in rows) == solution.summary()["epochs"]["fixed"]

    lines = (folder / "solution.pos").read_text().splitlines()
    table = [line.split() for line in lines if not line.startswith("%")]
    assert table[20][:5] == ["2020/06/25", "00:10:00.000", *(rows[20][f"{a}_m"] for a in "xyz")]
    assert [words[5] for words in table] == [
        {"fixed": "1", "float": "6"}[r["status"]] for r in rows
    ]
    total_m = np.linalg.norm([float(rows[20][f"sigma_{letter}_m"]) for letter in "enu"])
    assert np.linalg.norm(np.array(table[20][7:10], float)) == pytest.approx(total_m, abs=2e-4)


def test_flags_win_over_a_configuration_whose_paths_start_at_its_folder(tmp_path):
    (tmp_path / "known.csv").write_text(real_data.reference(CASE).read_text())
    (tmp_path / "run.toml").write_text(
        f"products = {json.dumps([str(path) for path in real_data.product_paths(CASE)])}\n"
        'output = "out"\nreference = "known.csv"\nmode = "kinematic"\nmask = 15\n'
        'restart-every = "30min"\nstart = 2020-06-25T00:10:00\n'
    )
    result = run(*solve_arguments()[:2], "--config", tmp_path / "run.toml", "--mask", "12")
    summary = json.loads((tmp_path / "out" / "summary.json").read_text())
    assert result.exit_code == 0
    assert (summary["mode"], summary["config"]["mask"]) == ("kinematic", 12.0)
    assert [window["start"][11:] for window in summary["windows"]] == ["00:10:00", "00:40:00"]
    again = pyppp.solve(real_data.observations(CASE), real_data.products(CASE), **summary["config"])
    assert again.summary()["position"] == summary["position"]


def test_python_takes_settings_as_python_values():
    solution = real_data.solved(CASE, start=datetime(2020, 6, 25, 0, 30), systems=("G", "e"))
    assert (len(solution.epochs), list(solution.ambiguities)) == (60, ["G", "E"])
    with pytest.raises(pyppp.SettingsError, match="nearest known one is 'mode'"):
        pyppp.solve("a", "b", modus=None)


def assert_fails(result, status, pattern):
    assert result.exit_code == status
    assert re.search(pattern, result.output), result.output
    assert len(result.output.splitlines()) == 1


@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        (["--mode", "fast"], "mode must be one of static, kinematic, code, not 'fast'"),
        (["--mask", "nan"], "mask must be a number from 0 to 89"),
        (["--systems", "GX"], "systems must be letters from G"),
        (["--restart-every", "0h"], "must be a positive duration"),
        (["--start", "2020-06-25T00:00:00+02:00"], "with no time zone"),
        (["--start", "2020-06-26", "--end", "2020-06-25"], "is before start"),
        (["--reference", "49.1,12.9,666"], "X,Y,Z on the Earth in metres"),
    ],
)
def test_a_wrong_setting_is_wrong_usage(arguments, pattern):
    assert_fails(run("solve", "site.obs", "-p", "products", *arguments), 2, pattern)


@pytest.mark.parametrize(
    ("content", "status", "pattern"),
    [
        ("maks = 5", 2, r"run\.toml: unknown setting 'maks'; the nearest known one is 'mask'"),
        ("mask = 'low'", 2, r"run\.toml: mask must be a number"),
        ("format = 2", 2, "format 2 is not known"),
        ("mask = ", 1, r"run\.toml: not valid TOML"),
        ("mask = 5", 2, "no products are given"),
    ],
)
def test_a_wrong_configuration_is_named(tmp_path, content, status, pattern):
    (tmp_path / "run.toml").write_text(content)
    assert_fails(run("solve", "site.obs", "--config", tmp_path / "run.toml"), status, pattern)


@pytest.mark.parametrize(
    ("arguments", "pattern"),
    [
        ("missing.obs -p {GRG}", r"missing\.obs: no such file"),
        ("{data} -p {GRG}", "is a folder; name one station's files"),
        ("{obs} {data}/2021-210/products/COD/COM21684.EPH.gz -p {GRG}", "'orbit'.*its own -p"),
        ("{data}/README.md -p {GRG}", r"README\.md: not a RINEX observation file"),
        ("{obs} -p missing", "missing: no such file or folder"),
        ("{obs} -p {GRG} -p {data}/README.md", r"README\.md: not a product"),
        ("{obs} -p {data}/2020-001/products/WUM", "of another day.* of 2020-06-25.* of 2020-01-01"),
        ("{obs} -p {data}/tables", r"no orbit \(SP3\) file is among the products"),
        ("{obs} -p {GRG} --mask 75", "WTZR.*no epoch can be solved: too few satellites"),
        ("{obs} -p {GRG} --systems C", r"too few satellites.*BeiDou \(C\) was asked for"),
        ("{obs} -p {GRG} --start 2020-06-25T05:00", "leave no epoch; the observations run from"),
        ("{obs} -p {GRG} --reference {data}/2020-001/reference/coordinates.csv", "no station WTZR"),
    ],
)
def test_input_that_cannot_be_processed_gives_one_line_and_no_files(
    data, tmp_path, arguments, pattern
):
    places = {
        "data": data,
        "obs": real_data.observations(CASE),
        "GRG": data / "2020-177/products/GRG",
    }
    words = [word.format_map(places) for word in arguments.split()]
    assert_fails(run("solve", *words, "-o", tmp_path / "out"), 1, pattern)
    assert not (tmp_path / "out").exists()


def test_control_codes_in_a_name_do_not_reach_the_terminal(tmp_path):
    result = run("solve", "a\x1b]0;title\x07\nb.obs", "-p", tmp_path)
    assert_fails(result, 1, r"a\?\]0;title\?\?b\.obs")


def test_a_failed_write_leaves_the_old_files_whole(tmp_path):
    (tmp_path / "epochs.csv").write_text("old")
    (tmp_path / "summary.json").mkdir()
    with pytest.raises(pyppp.FileError, match=r"summary\.json: cannot be written"):
        real_data.solved(CASE).write(tmp_path)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["epochs.csv", "summary.json"]
    assert (tmp_path / "epochs.csv").read_text() == "old"


def test_a_file_in_place_of_the_output_folder_is_named_and_kept(tmp_path):
    (tmp_path / "out").write_text("mine")
    assert_fails(run(*solve_arguments(), "-o", tmp_path / "out"), 1, "out: is a file")
    assert (tmp_path / "out").read_text() == "mine"


def test_the_list_of_commands_is_not_cut_short():
    assert "...\n" not in run("--help").stdout.partition("Commands:")[2]


def test_a_processor_without_avx2_gives_the_same_result(output, tmp_path):
    command = [sys.executable, "-m", "pyppp", *solve_arguments(), "-o", tmp_path]
    subprocess.run(command, env=os.environ | {"PYPPP_PLAIN_CPU": "1"}, check=True)
    plain, usual = (json.loads((own / "summary.json").read_text()) for own in (tmp_path, output[0]))
    assert (plain["epochs"], plain["ambiguities"]) == (usual["epochs"], usual["ambiguities"])
    for axis in ("x_m", "y_m", "z_m"):
        assert plain["position"][axis] == pytest.approx(usual["position"][axis], abs=1e-5, rel=0)


def test_the_observations_are_counted_by_system(output):
    counts = json.loads((output[0] / "summary.json").read_text())["observations"]
    text = real_data.plain_text(real_data.observations(CASE)).partition("END OF HEADER")[2]
    for system in "GRE":
        assert counts[system]["read"] == len(re.findall(rf"(?m)^{system}\d\d", text))
    with (output[0] / "epochs.csv").open() as file:
        in_view = sum(int(row["satellites"]) for row in csv.DictReader(file))
    used, rejected = (sum(own[key] for own in counts.values()) for key in ("used", "rejected"))
    assert used <= in_view <= used + rejected < 1.05 * used


def test_help_loads_no_numerical_library_and_a_day_loads_no_numba(data):
    def loaded(*arguments):
        command = [sys.executable, "-X", "importtime", "-m", "pyppp", *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stderr

    assert not re.search("numpy|requests|matplotlib|jinja2|dask|rich", loaded("--help"))
    imports = loaded(*solve_arguments())
    assert "numpy" in imports
    libraries = "numba scipy matplotlib jinja2 requests rich pyproj platformdirs logging tomllib"
    features = "batch fetching network report service simulation formats.logs results.byproducts"
    unused = {*libraries.split(), *(f"pyppp.{name}" for name in features.split())}
    assert not unused.intersection(imports.split())


def test_convergence_is_the_first_epoch_that_starts_twenty_within_the_threshold():
    error_m = np.r_[0.3, [0.01] * 19, -0.06, [-0.05] * 20, 0.2]
    assert convergence_epoch(error_m) == 21
    assert convergence_epoch(error_m[:40]) is None
    assert convergence_epoch(error_m[1:5]) is None
