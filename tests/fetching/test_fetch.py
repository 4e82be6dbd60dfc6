"""Which files are fetched, from servers on loopback that are laid out like the archives."""

import json
import os
import re
from datetime import UTC, date, datetime, timedelta

import pytest
from click.testing import CliRunner

import pyppp
from pyppp.base.gpstime import from_day_of_year
from pyppp.cli.group import commands
from pyppp.fetching.missing_products import fetch_file
from support import archives as made
from support import real_data
from support.simulated import rows

DAY, NEXT = "2024-02-04", "2024-02-05"  # day 35, the first of week 2300
CODE, WUHAN = "aiub/CODE/2024/COD0OPSFIN", "whu/whu/phasebias/2024/{}/WUM0MGXRAP"


@pytest.fixture
def archives(tmp_path, monkeypatch):
    servers = made.Archives(tmp_path, monkeypatch)
    yield servers
    servers.close()


def publish(archives, start, day=DAY, parts="orbit clock bias"):
    agency, stamp = start.rpartition("/")[2][:3], f"{date.fromisoformat(day):%Y%j}0000"
    files = {
        "orbit": ("05M_ORB.SP3", made.orbit),
        "clock": ("30S_CLK.CLK", made.clock),
        "bias": ("01D_OSB.BIA", made.biases),
    }
    for part in parts.split():
        ending, make = files[part]
        archives.put(f"{start.format(part)}_{stamp}_01D_{ending}.gz", make(agency, day))


def series(fetched):
    return {path.name[:10] for path in fetched.products if "_01D_" in path.name}


def messages(result, code):
    return [warning.message for warning in result.warnings if warning.code == code]


def run(*arguments):
    return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)


def publish_real_day(archives, data):
    """CNES's products of 2020-06-25, under the short names of that time."""
    for path in (data / "2020-177/products/GRG").iterdir():
        name = f"grg2111{int(path.name[15:18]) - 173}.{path.name[-6:-3].lower()}.Z"
        archives.put(f"ign/products/2111/{name}", path.read_bytes())
    antex = (data / "tables/antex/igs14_2223.atx.gz").read_bytes()
    archives.put("igs/station/general/igs14.atx", antex)


def test_a_bare_file_is_solved_and_the_cache_then_serves_offline(archives, data, tmp_path):
    publish_real_day(archives, data)
    archives.put("vienna/codes/gpt2_1w.grd", (data / "tables/gpt2_5w.grd.gz").read_bytes())
    tide = "conventions/chapter6/additional_info/tidemodels/fes2004_Cnm-Snm.dat"
    archives.put(tide, (data / "tables/loading/fes2004_Cnm-Snm.dat.gz").read_bytes())
    result = run("solve", real_data.observations("WTZR-GRG"), "--fetch", "-o", tmp_path / "out")
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (result.exit_code, summary["status"]) == (0, "fixed")
    position_m = [summary["position"][f"{axis}_m"] for axis in "xyz"]
    assert position_m == pytest.approx([4075580.2954, 931854.0619, 4801568.2819], abs=0.03, rel=0)
    expected = ["gpt2_1w.grd", "grg21113.sp3.Z", "grg21114.clk.Z", "grg21114.sp3.Z", "igs14.atx"]
    assert archives.cached() == ["fes2004_Cnm-Snm.dat", *expected]
    failed = [w["message"] for w in summary["warnings"] if w["code"] == "fetch_failed"]
    assert [re.match("the (.*?) for", text)[1] for text in failed] == [
        "P1-C1 code biases",
        "pole's position",
        "VMF1 grids",
    ]
    archives.close()
    offline = pyppp.solve(real_data.observations("WTZR-GRG"), fetch=True)
    assert offline.summary()["position"] == summary["position"]


def test_a_batch_and_a_comparison_fetch_for_their_workers(archives, data, tmp_path):
    publish_real_day(archives, data)
    file, reference = real_data.observations("WTZR-GRG"), real_data.reference("WTZR-GRG")
    (job,) = pyppp.solve_batch(file, fetch=True, output=tmp_path / "batch")
    assert job.status == "fixed"
    assert "fetch_failed" in job.row["warnings"]
    assert job.row["x_m"] == pyppp.solve(file, fetch=True).position.x_m

    (tmp_path / "gps.toml").write_text('systems = "G"')
    flags = "--with", f"gps={tmp_path / 'gps.toml'}", "--reference", reference, "--fetch"
    assert run("compare", file, *flags, "-o", tmp_path / "study").exit_code == 0
    table = rows(tmp_path / "study/comparison.csv")
    assert sorted(row["variant"] for row in table) == ["float", "gps"]


def test_given_products_are_not_fetched_again(archives):
    arguments = real_data.observations("WTZR-GRG"), real_data.products("WTZR-GRG")
    archives.use("aiub", "igs", "bkg")
    pyppp.solve(*arguments, fetch=True, end="2020-06-25T00:02:00")
    lacking = ["2020/P1C12006.DCB.Z", "P1C1.DCB", "2020/P1C12005.DCB.Z"]
    assert [path for path, _ in archives.web.requests] == [f"/aiub/CODE/{n}" for n in lacking]


def test_a_network_fetches_its_products_and_coordinates(archives, archive, tmp_path):
    files = sorted(archive.glob("obs/*_2022002*"))
    for ending, pattern in (("05M_ORB.SP3", "*20220020000*SP3*"), ("30S_CLK.CLK", "*2022002*CLK*")):
        name = f"ign/products/mgex/2191/JAX0MGXFIN_20220020000_01D_{ending}.gz"
        archives.put(name, next(archive.glob(f"products/{pattern}")).read_bytes())
    pyppp.solve(files[0], archive / "products", output=tmp_path)
    archives.put("bkg/products/2191/igs22P21910.ssc.Z", (tmp_path / "solution.snx").read_text())
    archives.use("ign", "bkg")
    product = pyppp.estimate_fcb(files, list(archive.glob("products/*.atx")), fetch=True)
    assert product.summary()["config"]["coordinates"].endswith("igs22P21910.ssc.Z")
    assert "AFYN" not in "".join(messages(product, "coordinates_missing")) != ""


def test_mode_code_fetches_only_what_it_needs(archives, data):
    path = next((data / "2020-177/products/brdc").iterdir())
    archives.put("bkg/BRDC/2020/177/BRDC00WRD_S_20201770000_01D_MN.rnx.gz", path.read_bytes())
    solution = pyppp.solve(real_data.observations("WTZR-GRG"), mode="code", fetch=True)
    assert (solution.status, solution.warnings, len(archives.cached())) == ("code", [], 1)
    with pytest.raises(pyppp.FetchError, match="the IONEX maps for 2020-06-25: not published"):
        pyppp.solve(real_data.observations("WTZR-GRG"), mode="code", ionosphere="ionex", fetch=True)


def test_final_comes_before_rapid_with_the_neighbouring_orbits(archives):
    publish(archives, WUHAN)
    for day in ("2024-02-03", DAY, NEXT):
        publish(archives, CODE, day)
    fetched = pyppp.fetch("2024-035")
    assert series(fetched) == {"COD0OPSFIN"}
    assert sorted(p.name[15:18] + p.name[-6:-3] for p in fetched.products) == [
        *("034SP3", "035BIA", "035CLK", "035SP3", "036SP3")
    ]
    assert not messages(fetched, "fetch_fallback")
    publish(archives, "aiub/CODE_MGEX/CODE/2024/COD0MGXFIN")
    assert pyppp.fetch(DAY).products == fetched.products
    assert series(pyppp.fetch(DAY, centre="wum")) == {"WUM0MGXRAP"}


@pytest.mark.parametrize("parts", ["orbit clock", "orbit bias", "clock bias"])
def test_a_set_that_lacks_a_part_gives_way_as_a_whole(archives, parts):
    publish(archives, CODE, parts=parts)
    publish(archives, WUHAN)
    fetched = pyppp.fetch(DAY)
    assert series(fetched) == {"WUM0MGXRAP"}
    assert messages(fetched, "fetch_fallback")[0].startswith(f"WHU rapid is taken for {DAY}")


def test_a_set_without_phase_biases_is_the_last_resort(archives):
    publish(archives, "sopac/products/2300/IGS0OPSFIN", parts="orbit clock")
    fetched = pyppp.fetch(DAY)
    assert series(fetched) == {"IGS0OPSFIN"}
    assert "for want of a set with phase biases" in messages(fetched, "fetch_fallback")[0]


def test_several_days_share_a_series_if_they_can(archives):
    publish(archives, CODE)
    publish(archives, WUHAN, NEXT)
    fetched = pyppp.fetch(DAY, "2024-02-06")
    assert "several: cod_final, whu_rapid" in messages(fetched, "fetch_fallback")[-1]
    assert "orbits and clocks for 2024-02-06" in messages(fetched, "fetch_failed")[0]
    publish(archives, WUHAN)
    assert series(pyppp.fetch(DAY, NEXT)) == {"WUM0MGXRAP"}


def test_the_antex_file_is_the_release_that_the_clocks_name(archives, data):
    publish(archives, CODE)
    antex = (data / "tables/antex/igs20_TRM59800_NONE.atx.gz").read_bytes()
    for name in ("igs20.atx", "pcv_archive/igs20_2290.atx.gz"):
        archives.put(f"igs/station/general/{name}", antex)
    names = [path.name for path in pyppp.fetch(DAY).products]
    assert [name for name in names if "atx" in name] == ["igs20_2290.atx.gz"]


def test_weather_grids_come_with_their_heights(archives, data):
    for ending, make in (("EPH", made.orbit), ("CLK", made.clock), ("BIA", made.biases)):
        archives.put(f"aiub/CODE/2021/COD21385.{ending}.Z", make("COD", "2021-01-01"))
    folder = data / "formats/vmf1"
    grid = (folder / "VMFG_20210101.H06.gz").read_bytes()
    archives.put("vienna/trop_products/GRID/2.5x2/VMF1/VMF1_OP/2021/VMFG_20210101.H06", grid)
    archives.put(
        "vienna/station_coord_files/orography_ell", (folder / "orography_ell").read_bytes()
    )
    names = {path.name for path in pyppp.fetch("2021-01-01").products}
    assert names > {"COD21385.EPH.Z", "VMFG_20210101.H06", "orography_ell"}


def test_stations_and_further_files_are_copied_to_the_output(archives, data, tmp_path):
    publish(archives, CODE)
    sinex = next((data / "2024-035/reference").glob("*SNX.gz"))
    archives.put(f"bkg/products/2300/{sinex.name}", sinex.read_bytes())
    text = made.observations(DAY)
    archives.put("cddis/data/daily/2024/035/24d/ABCD00XYZ_S_20240350000_01D_30S_MO.crx.gz", text)
    archives.put("sopac/rinex/2024/035/efgh0350.24d.Z", text)
    stations = ["--station", "abcd00xyz", "EFGH", "IJKL"]
    result = run("fetch", DAY, *stations, "--with", "sinex", "-o", tmp_path / "day")
    assert result.exit_code == 0
    assert sorted(result.stdout.splitlines()) == sorted(map(str, (tmp_path / "day").iterdir()))
    assert re.search(r"SNX\.gz\n.*ABCD00XYZ_S.*\n.*efgh0350\.24d\.Z\n$", result.stdout)
    assert "observations of IJKL (RINEX 3 files need the nine-character name)" in result.stderr


def test_a_table_that_grows_is_renewed_only_for_later_days(archives, data):
    name, content = (
        "Kp_ap_Ap_SN_F107_since_1932.txt",
        next(data.glob("formats/kp/Kp*")).read_bytes(),
    )
    archives.put(f"kp/{name}", content)
    path = fetch_file("kp", from_day_of_year(2024, 1))
    os.utime(path, (datetime(2024, 6, 1, tzinfo=UTC).timestamp(),) * 2)
    for day, requests in ((100, 1), (200, 2), (201, 2)):
        assert fetch_file("kp", from_day_of_year(2024, day)) == path
        assert len(archives.web.requests) == requests


def test_a_day_that_is_not_over_is_not_published(archives):
    result = run("fetch", datetime.now(UTC).date() + timedelta(1))
    assert (result.exit_code, archives.web.requests) == (1, [])
    assert "not published yet (the day is not over)" in result.stderr


def test_a_dry_run_lists_the_addresses_and_touches_nothing(archives):
    lines = run("fetch", "2022-11-26", "2022-11-27", "--centre", "COD", "--dry-run").stdout.split()
    for name in ("COD22376.CLK.Z", "COD0OPSFIN_20223310000_01D_30S_CLK.CLK.gz"):
        assert f"{archives.web.url}/aiub/CODE/2022/{name}" in lines
    assert not re.search("COD22380.CLK|COD0OPSFIN_2022330|WUM", " ".join(lines))
    assert (archives.web.requests, archives.cache.exists()) == ([], False)


def test_a_user_can_add_a_host_and_a_series(archives):
    more = """[series.own]
        centre = "ESA"
        latency = "final"
        orbit = ["office/{year}/{doy}.sp3"]
        clock = ["office/{year}/{doy}.clk"]"""
    archives.use(more=more, office=f'root = "{archives.ftp.url}/office"')
    archives.put("office/2024/035.sp3", made.orbit("ESA", DAY))
    archives.put("office/2024/035.clk", made.clock("ESA", DAY))
    assert [path.name for path in pyppp.fetch(DAY, centre="ESA").products] == ["035.sp3", "035.clk"]


@pytest.mark.parametrize(
    ("arguments", "more", "pattern"),
    [
        ("25.6.2020", "", "a date is written like 2020-06-25"),
        ("2021-366", "", "a date is written like"),
        ("2020-06-25 2020-06-24", "", "is before the first"),
        ("2020-177 --centre XYZ", "", "those of COD, GFZ, GRG, IGS, JAX, WHU can"),
        ("2020-177 --station ../x", "", "a station is named like ESBC00DNK"),
        ("2020-177 --with maps", "", "must be one of navigation, ionex"),
        ("2020-177", "[files.kp]\nnames = ['nowhere/a']", r"archives\.toml: .*no known host"),
        ("2020-177", "[files.kp]\nnames = ['kp/{weak}']", "holds an unknown field"),
        ("2020-177", "[files.kp]\nname = ['kp/a']", "the nearest known one is 'names'"),
        ("2020-177", "[series.x]\ncentre = 'X'", "series.x needs latency and orbit and clock"),
        ("2020-177", "[hosts.x]\nroot = 'file:///a'", "root must be like https://"),
        ("2020-177", "[hosts.x]\nroot = ''\nlogin = 'http://a'", "login must be like https://"),
    ],
)
def test_wrong_usage_is_named(tmp_path, arguments, more, pattern):
    (tmp_path / "archives.toml").write_text(made.override(more=more))
    result = run("fetch", *arguments.split(), "--archives", tmp_path / "archives.toml", "--dry-run")
    assert result.exit_code == 2
    assert re.search(pattern, result.stderr), result.stderr
