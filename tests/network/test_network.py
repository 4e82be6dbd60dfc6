"""`fcb`: its models against the truth, its files, and networks that are amiss."""

import json
import re
import shutil

import numpy as np
import pytest
from click.testing import CliRunner
from sklearn.linear_model import LinearRegression

import pyppp
from pyppp.cli.group import commands
from pyppp.formats import source
from pyppp.formats.bias_sinex import read_bias_sinex
from pyppp.formats.rinex_clock import read_clocks
from support import real_data
from support.real_data import error_enu_m, messages
from support.simulated import REFERENCES, Simulated, rms, rows

MODELS = ["sdbs", "dcm", "pcm"]


@pytest.fixture(scope="module")
def made(small, tmp_path_factory):
    """By model, the product and its folder."""
    folders = {model: tmp_path_factory.mktemp(model) for model in MODELS}
    return {m: (small.estimate(model=m, output=folder), folder) for m, folder in folders.items()}


@pytest.mark.parametrize("system", "GEC")
@pytest.mark.parametrize("model", MODELS)
def test_every_model_finds_the_true_biases_of_every_system(small, made, model, system):
    wide, narrow = small.bias_errors(made[model][0], system)
    assert len(wide) > 80
    assert rms(wide) < 0.05
    assert rms(narrow) < 0.04


@pytest.mark.parametrize("product", MODELS)
@pytest.mark.parametrize("model", [None, "sdbs", "dcm", "pcm"])
def test_every_user_model_fixes_with_every_product(small, made, product, model):
    (solution,) = small.solve(["NIGD"], made[product][1], model=model)
    assert (solution.status, solution.summary()["model"]) == ("fixed", model or product)
    for counts in solution.ambiguities.values():
        assert counts["narrow_lane_fixed"] >= 0.6 * counts["candidates"]
    assert np.abs(error_enu_m(solution)).max() < 0.005


def test_beidou_alone_is_fixed(small, made):
    (solution,) = small.solve(["TOK1"], made["sdbs"][1], systems="C")
    assert solution.status == "fixed"
    assert np.abs(error_enu_m(solution)).max() < 0.01


@pytest.mark.parametrize("model", MODELS)
def test_the_datum_survives_any_station_and_satellite_dropping_out(small, tmp_path, model):
    """No station and no satellite is there throughout."""
    spans = [(0, 3), (0, 2.5), (0, 2), (0, 3.5), (1, 4), (1.5, 4), (2, 4), (0.5, 4)]
    for name, (first_h, last_h) in zip([*REFERENCES, "AFYN", "HINI"], spans, strict=True):
        head, *epochs = re.split(r"(?m)^(?=>)", small.file(name).read_text())
        (tmp_path / name).write_text(head + "".join(epochs[int(120 * first_h) : int(120 * last_h)]))
    settings = {"coordinates": small.coordinates, "model": model, "output": tmp_path / "out"}
    product = pyppp.estimate_fcb(tmp_path, small.products, **settings)
    assert len(np.unique(product.table["time"])) == 16
    assert rms(small.bias_errors(product, "G")[1]) < 0.06
    (solution,) = small.solve(["NIGD"], tmp_path / "out")
    assert np.all(solution.epochs["status"][60:-5] == "fixed")
    assert np.abs(error_enu_m(solution)).max() < 0.005


@pytest.mark.parametrize("model", ["dcm", "pcm"])
@pytest.mark.parametrize("estimator", ["median", "tree", "knn"])
def test_estimators_serve_the_clock_models_too(small, model, estimator):
    product = small.estimate(model=model, estimator=estimator, systems="G")
    assert rms(np.concatenate(small.bias_errors(product, "G"))) < 0.05


def test_any_regressor_serves(small):
    product = small.estimate(estimator=LinearRegression(), systems="E")
    assert product.summary()["estimator"]["name"] == "LinearRegression"
    assert rms(small.bias_errors(product, "E")[1]) < 0.04


def test_results_do_not_depend_on_the_order_of_files_or_the_number_of_jobs(small, made):
    again = small.estimate(REFERENCES[::-1], jobs=1)
    assert again.table.tobytes() == made["sdbs"][0].table.tobytes()


def test_a_satellite_seen_by_too_few_gets_no_value_and_stays_float(small, tmp_path):
    for name in REFERENCES:
        text = small.file(name).read_text()
        if name not in REFERENCES[:2]:
            text = re.sub(r"(?m)^G01.*", "G01", text)
        (tmp_path / name).write_text(text)
    for model in ("sdbs", "pcm"):
        settings = {"coordinates": small.coordinates, "model": model, "output": tmp_path / "out"}
        product = pyppp.estimate_fcb(tmp_path, small.products, **settings)
        assert "G01" not in product.table["satellite"]
        assert product.table["stations"].min() >= 3
        assert "G01" in messages(product, "satellite_biases_missing")
        assert not re.search(r"G01 +L\d", next(tmp_path.glob("out/*BIA")).read_text())
        (solution,) = small.solve(["NIGD"], tmp_path / "out")
        assert solution.status == "fixed"
        assert "G01" in messages(solution, "satellite_biases_missing")
        assert "G01" in solution.summary()["systems"]["G"]["satellites"]


@pytest.mark.parametrize("model", MODELS)
def test_the_bias_file_keeps_the_columns_of_bias_sinex(made, model):
    (path,) = made[model][1].glob("*.BIA")
    lines = path.read_text("ascii").splitlines()
    records = [line for line in lines if line.startswith(" OSB")]
    time = r"\d{4}:\d{3}:\d{5}"
    assert re.fullmatch(
        rf"%=BIA 1\.00 \w{{3}} {time} \w{{3}} {time} {time} A {len(records):08d}", lines[0]
    )
    assert lines[-1] == "%=ENDBIA"
    blocks = [line for line in lines if line[0] in "+-"]
    assert blocks == [
        sign + name
        for name in ("FILE/REFERENCE", "FILE/COMMENT", "BIAS/DESCRIPTION", "BIAS/SOLUTION")
        for sign in "+-"
    ]
    assert all(len(line) <= 80 for line in lines if line[1:4] not in ("OSB", "BIA"))
    layout = rf" OSB  [GEC]\d{{3}} [GEC]\d\d {{11}}[CL]\d\w {{7}}{time} {time} ns   "
    layout += r"[ \d.-]{21} [ \d.]{11}"
    assert all(re.fullmatch(layout, line) for line in records)
    assert all(0 < float(line[92:]) < 1 for line in records if line[25] == "L")
    clocks = next(made[model][1].glob("*.CLK"), None)
    assert (clocks is None) == (model == "sdbs")
    named = clocks.name if clocks else "SIM0MGXFIN_20220020000_01D_30S_CLK.CLK"
    assert f" For the clocks: {named}" in lines


def test_sdbs_biases_say_what_the_table_says_and_their_sigmas_are_of_the_right_size(small, made):
    product, folder = made["sdbs"]
    table = rows(folder / "fcb.csv")
    assert ",".join(table[0]) == "time,satellite,wide_lane_cycles,narrow_lane_cycles,stations"
    assert len(table) == len(product.table)
    row = next(row for row in table if row["time"] == "2022-01-02T02:15:00")
    text = next(folder.glob("*.BIA")).read_text()
    f1, f2 = 1.57542, 1.22760  # cycles in a nanosecond
    first, second = (
        np.array(
            re.search(rf"{row['satellite']} +{signal} +2022:002:08100 \S+ ns(.*)", text)[1].split(),
            float,
        )
        for signal in ("L1C", "L2W")
    )
    wide = first[0] * f1 - second[0] * f2
    assert wide == pytest.approx(float(row["wide_lane_cycles"]), abs=2e-4)
    narrow = first[0] * f1 + f2 / (f1 - f2) * wide
    assert narrow == pytest.approx(float(row["narrow_lane_cycles"]), abs=2e-4)
    wide_errors, narrow_errors = small.bias_errors(product, "G")
    true_error = rms(narrow_errors - f2 / (f1 - f2) * wide_errors)
    assert 1 / 3 < first[1] * f1 / true_error < 3


@pytest.mark.parametrize("model", ["dcm", "pcm"])
def test_phase_clocks_are_the_ordinary_ones_less_the_narrow_lane(small, made, model):
    product, folder = made[model]
    (path,) = folder.glob("*.CLK")
    head, _, records = path.read_text("ascii").partition("END OF HEADER\n")
    assert all(len(line) <= 80 for line in head.splitlines())
    number = r"[ -]\d\.\d{12}E[-+]\d\d"
    layout = (
        rf"AS [GEC]\d\d  2022( [ \d]\d){{4}} [ \d]\d\.\d{{6}}  (1   {number}|2   {number} {number})"
    )
    assert all(re.fullmatch(layout, line) for line in records.splitlines())

    ordinary = read_clocks(source.read(next(small.folder.glob("products/*.CLK"))))
    own = read_clocks(source.read(path))
    assert np.array_equal(own.time_ns, ordinary.time_ns)
    row = product.table[product.table["time"] == np.datetime64("2022-01-02T02:00")][0]
    since_s = (own.time_ns - row["time"].astype(np.int64)) / 1e9
    chosen = (own.satellite == int(row["satellite"][1:])) & (since_s >= 0) & (since_s < 900)
    cycles = (ordinary.offset_s - own.offset_s)[chosen] * (1575.42e6 + 1227.60e6)
    assert cycles.mean() == pytest.approx(row["narrow_lane_cycles"], abs=1e-3)


def test_dcm_alone_publishes_the_codes_bias_against_the_phase_clock(small, tmp_path):
    """Every station's code of one satellite is made a metre long."""

    def longer(match):
        line = match[0]
        for at in (3, 35):
            line = f"{line[:at]}{float(line[at : at + 14]) + 1.0:14.3f}{line[at + 14 :]}"
        return line

    for name in [*REFERENCES, "NIGD"]:
        (tmp_path / name).write_text(re.sub(r"(?m)^G01.*", longer, small.file(name).read_text()))
    found_m = {}
    for model in ("dcm", "pcm"):
        files, folder = [tmp_path / name for name in REFERENCES], tmp_path / model
        pyppp.estimate_fcb(
            files, small.products, coordinates=small.coordinates, model=model, output=folder
        )
        biases = read_bias_sinex(source.read(next(folder.glob("*.BIA")))).records
        code_m = {b.satellite: b.value_m for b in biases if b.signal == "C1W"}
        found_m[model] = code_m[1] - np.median([m for m in code_m.values() if m] or [0.0])
        solution = pyppp.solve(tmp_path / "NIGD", [small.folder / "products", folder], systems="G")
        assert (
            solution.ambiguities["G"]["narrow_lane_fixed"]
            >= 0.7 * solution.ambiguities["G"]["candidates"]
        )
    assert found_m == pytest.approx({"dcm": 1.0, "pcm": 0.0}, abs=0.2)


def test_the_code_biases_that_the_network_applied_are_published(data, tmp_path):
    real_data.network(systems="G", end="2016-01-05T04:00", output=tmp_path)
    table = (data / "2016-005/products/DCB/P1C11601.DCB").read_text()
    p1_less_c1_ns = float(re.search(r"G05 +(\S+)", table)[1])
    biases = read_bias_sinex(source.read(next(tmp_path.glob("*.BIA")))).records
    found_ns = {b.signal: b.value_m / 0.299792458 for b in biases if b.satellite == 5}
    assert [found_ns[code] for code in ("C1C", "C1W", "C2W")] == pytest.approx(
        [-p1_less_c1_ns, 0, 0]
    )


def test_a_product_is_used_only_with_what_it_was_made_for(small, made, tmp_path):
    def solve(*paths):
        return pyppp.solve(small.file("NIGD"), paths, end="2022-01-02T01:00")

    products = small.folder / "products"
    biases, other_clocks = next(made["pcm"][1].glob("*.BIA")), next(made["dcm"][1].glob("*.CLK"))
    solution = solve(products, biases, other_clocks)
    assert solution.status == "float"
    assert "the clock file that was written with them" in messages(solution, "products_mismatch")

    for path in products.iterdir():
        (tmp_path / path.name).write_text(
            path.read_text().replace("SIM ", "GFZ ").replace(" SIM\n", " GFZ\n")
        )
    solution = solve(tmp_path, made["sdbs"][1])
    assert solution.status == "float"
    assert "made for the clocks of SIM" in messages(solution, "products_mismatch")

    # Names do not matter, nor does an earlier product among a network's input.
    shutil.copytree(made["pcm"][1], tmp_path / "renamed")
    for number, path in enumerate(sorted((tmp_path / "renamed").iterdir())):
        path.rename(path.with_name(str(number)))
    assert solve(products, tmp_path / "renamed").status == "fixed"
    files = [small.file(name) for name in REFERENCES]
    again = pyppp.estimate_fcb(
        files, [products, tmp_path / "renamed"], coordinates=small.coordinates
    )
    assert again.table.tobytes() == made["sdbs"][0].table.tobytes()


def test_a_product_of_a_later_format_is_refused(made, tmp_path):
    text = next(made["sdbs"][1].glob("*.BIA")).read_text()
    (tmp_path / "later").write_text(text.replace("PYPPP FORMAT 1", "PYPPP FORMAT 2"))
    with pytest.raises(pyppp.FileError, match="later: product format 2 is newer"):
        pyppp.load_products(tmp_path / "later")


def test_wrong_and_missing_coordinates_are_named_and_estimated(small, tmp_path):
    table = {row["station"]: row for row in rows(small.coordinates) if row["station"] != "SINP"}
    table["EDIR"]["z_m"] = float(table["EDIR"]["z_m"]) + 0.2
    lines = [",".join(map(str, row.values())) for row in table.values()]
    (tmp_path / "given.csv").write_text("\n".join(["station,x_m,y_m,z_m", *lines]))
    product = small.estimate(coordinates=tmp_path / "given.csv")
    assert messages(product, "coordinates_wrong").startswith("EDIR: the station lies")
    assert messages(product, "coordinates_missing").startswith("SINP: ")
    estimated = [
        s["station"] for s in product.summary()["stations"] if s["coordinates"] == "estimated"
    ]
    assert estimated == ["EDIR", "SINP"]
    assert rms(small.bias_errors(product, "G")[1]) < 0.04


def fcb(small, *arguments):
    words = ["fcb", *arguments, "-p", small.folder / "products", "--coordinates", small.coordinates]
    return CliRunner().invoke(commands, list(map(str, words)), catch_exceptions=False)


def test_the_command_takes_a_folder_and_leaves_out_what_it_cannot_read(small, tmp_path):
    shutil.copytree(small.folder / "obs", tmp_path / "obs")
    (tmp_path / "obs/notes.txt").write_text("not an observation file")
    (tmp_path / "obs/lost.rnx").write_text("<html>Not found</html>")
    head = small.file("DATC").read_text().partition(">")[0].replace("DATC", "BARE")
    (tmp_path / "obs/bare.rnx").write_text(head + "> 2022 01 02 00 00  0.0000000  0  0\n")
    result = fcb(small, tmp_path / "obs", "-o", tmp_path / "out", "--model", "pcm")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert result.exit_code == 0
    assert "PCM biases, by huber" in result.stdout
    assert [s["station"] for s in summary["stations"] if s["status"] == "left_out"] == [
        "lost.rnx",
        "BARE",
    ]
    assert (summary["format"], summary["date"], len(summary["stations"])) == (1, "2022-01-02", 12)
    assert summary["residuals"]["C"]["narrow_lane"]["within_0_15_cycles"] > 0.95


def assert_refused(result, folder, pattern, status=1):
    assert result.exit_code == status
    assert re.fullmatch(f"error: .*{pattern}.*\n", result.output), result.output
    assert not folder.exists()


def test_input_that_makes_no_network_is_refused_whole(small, tmp_path):
    out, files = tmp_path / "out", [small.file(name) for name in REFERENCES]
    assert_refused(
        fcb(small, *files[:2], "-o", out), out, r"too few stations: 3 .* 2 \(DATC, EDIR\)"
    )
    assert_refused(fcb(small, *files, "missing", "-o", out), out, "missing: no such file")
    assert_refused(
        fcb(small, small.folder / "truth", "-o", out), out, "there is no observation file"
    )
    assert_refused(
        fcb(small, *files, "-o", out, "--min-arc-s", "5h"), out, "no arc .* lasts 18000 s"
    )
    assert_refused(fcb(small, *files), out, "name one with -o", 2)
    assert_refused(
        fcb(small, *files, "-o", out, "--estimator", "best"), out, "one of mean, median", 2
    )


@pytest.fixture(scope="module")
def scattered(tmp_path_factory):
    far = [
        {"name": f"FAR{k}", "latitude_deg": -40, "longitude_deg": 30 + 120 * k} for k in range(3)
    ]
    scenario = {"hours": 3, "systems": "G", "stations": [*far, *REFERENCES[:3]]}
    return Simulated(tmp_path_factory.mktemp("scattered"), scenario)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("estimator", ["median", "svm"])
def test_stations_without_common_satellites_are_refused(scattered, tmp_path, model, estimator):
    files, out = [scattered.file(name) for name in ("DATC", "FAR1", "FAR2")], tmp_path / "out"
    result = fcb(scattered, *files, "-o", out, "--model", model, "--estimator", estimator)
    assert_refused(result, out, "DATC, FAR1, FAR2: .*no satellites in common")


def test_one_station_without_common_satellites_is_named(scattered):
    assert messages(scattered.estimate([*REFERENCES[:3], "FAR1"]), "station_isolated").endswith(
        ": FAR1"
    )


def test_stations_that_all_disagree_give_no_product(tmp_path):
    stations = [{"name": name, "faulty": True} for name in REFERENCES]
    network = Simulated(tmp_path, {"hours": 4, "stations": stations})
    with pytest.raises(pyppp.SolveError, match="the stations disagree"):
        network.estimate()
