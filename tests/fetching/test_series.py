"""Each period's series is asked for where it is published, and `solve` uses what comes."""

import gzip
import io
import re
import tarfile
import time
from datetime import UTC, datetime, timedelta

import pytest

import pyppp
from pyppp.base.gpstime import DAY_NS
from pyppp.fetching.missing_products import fetch_missing
from pyppp.formats.kinds import Kind
from pyppp.positioning.settings import make_settings
from pyppp.products.choice import ProductQuery
from pyppp.products.library import files_of_kind, products_of_day
from support import archives as made
from support import real_data
from support.real_data import messages
from support.texts import antenna, antex, ns

TODAY = datetime.now(UTC).date()
RECENT = TODAY - timedelta(5)
HOURS = {"end": "2024-02-04T03:00:00"}


@pytest.fixture
def archives(tmp_path, monkeypatch):
    servers = made.Archives(tmp_path, monkeypatch)
    yield servers
    servers.close()


def listed(day, centre=None):
    addresses = pyppp.fetch(day, centre=centre, dry_run=True).addresses
    return "\n".join(url for urls in addresses.values() for url in urls)


def names(fetched):
    return {path.name for path in fetched.products}


def used(fetched, day):
    return products_of_day(pyppp.load_products(fetched.products), ns(str(day)), ProductQuery())


def text_of(pattern):
    content = real_data.one(pattern).read_bytes()
    return (gzip.decompress(content) if content[:2] == b"\x1f\x8b" else content).decode("latin-1")


def set_clock(monkeypatch, now):
    monkeypatch.setattr(time, "time_ns", lambda: ns(now))


@pytest.mark.parametrize(
    ("day", "centre", "address"),
    [
        ("2023-06-01", "WHU", "/cddis/products/2264/WUM0MGXFIN_20231520000_01D_30S_CLK.CLK.gz"),
        ("2023-06-01", "WHU", "/whu/gps/products/2264/WUM0MGXFIN"),
        ("2023-06-01", "COD", "/cddis/products/2264/COD0MGXFIN"),
        ("2021-12-26", "WHU", "/cddis/products/mgex/2190/WUM0MGXFIN"),
        ("2021-12-26", "IGS", "/bkg/products/orbits/2190/igs21900.sp3.Z"),
        (RECENT, "COD", f"/COD0OPSRAP_{RECENT:%Y%j}0000_01D_01D_ERP.ERP"),
        (RECENT, "GFZ", f"/GFZ0OPSRAP_{RECENT:%Y%j}0000_01D_01D_ERP.ERP"),
        (RECENT, "GRG", f"/IGS0OPSRAP_{RECENT:%Y%j}0000_01D_01D_ERP.ERP"),
        ("2024-02-04", "JAX", "/jxr23000.erp.Z"),
        ("2010-01-01", None, "/cddis/products/1564/repro3/IGS2R03FIN_20100010000_01D_05M_ORB"),
        ("2010-01-01", None, "/igsR3_2135.atx"),
        (TODAY, None, "/IGS0OPSULT_"),
    ],
    ids=lambda value: "recent" if value in (TODAY, RECENT) else re.sub(r"\d{11}", "", str(value)),
)
def test_a_dry_run_lists(archives, day, centre, address):
    assert address in listed(day, centre)


@pytest.mark.parametrize(
    ("day", "week_day", "own"), [("2020-01-01", 20863, "M14"), ("2021-07-29", 21684, "M20")]
)
@pytest.mark.parametrize("release", ["IGS14_2000", "IGSR3_2135", "IGS20_2200"])
def test_code_mgex_comes_first_with_its_own_antennas(archives, day, week_day, own, release):
    for start in (f"CODE/{day[:4]}/COD", f"CODE_MGEX/CODE/{day[:4]}/COM"):
        system = "E" if "MGEX" in start else "G"
        orbit = made.orbit("AIUB", day).replace("*  ", "/* MGEX\n*  ", "MGEX" in start)
        files = {
            "EPH": orbit,
            "CLK": made.clock("COD", day, "IGS14"),
            "BIA": made.biases("COD", day),
        }
        for ending, text in files.items():
            archives.put(f"aiub/{start}{week_day}.{ending}.Z", text.replace("G01", f"{system}01"))
    archives.put(
        "igs/station/general/igs14.atx",
        antex(antenna("GALILEO-2", 900.0, serial="E01", vehicle="E063", release="IGS14_2247")),
    )
    without = pyppp.fetch(day)
    assert "the antex of COD final" in messages(without, "fetch_failed")

    archives.put(
        f"aiub/CODE_MGEX/CODE/{own}.ATX",
        antex(antenna("GALILEO-2", 900.0, serial="E01", vehicle="E063", release=release)),
    )
    fetched = pyppp.fetch(day)
    assert names(fetched) == {f"{own}.ATX", *(f"COM{week_day}.{ending}.Z" for ending in files)}
    products = used(pyppp.Fetched(without.products + fetched.products), day)
    (satellite,) = products.ephemeris.satellites
    found = products.antennas.satellite(satellite)
    assert (found.path.name, found.family) == (f"{own}.ATX", products.antennas.family)

    given = pyppp.load_products([path for path in fetched.products if path.suffix == ".Z"])
    completed = fetch_missing(given, [ns(day)], make_settings({}))
    assert [path.name for path in files_of_kind(completed, Kind.ANTEX)] == [f"{own}.ATX"]


@pytest.mark.parametrize("signer", ["IGS", "WHU"])
def test_an_old_day_takes_repro3_with_its_antennas(archives, signer):
    day, start = "2010-01-01", "cddis/products/1564/repro3/IGS2R03FIN_20100010000_01D"
    for ending, make in (("EPH", made.orbit), ("CLK", made.clock)):
        archives.put(f"aiub/CODE/2010/COD15645.{ending}.Z", make("COD", day))
    archives.put(f"{start}_05M_ORB.SP3.gz", made.orbit("IGS", day).replace("IGS20", "IGSR3"))
    archives.put(f"{start}_30S_CLK.CLK.gz", made.clock("IGS", day, "igsR3_2077.atx"))
    archives.put(f"{start}_01D_OSB.BIA.gz", made.biases(signer, day))
    calibration = antex(
        antenna("BLOCK IIR-M", 900.0, serial="G01", vehicle="G063", release="IGSR3_2135")
    )
    archives.put("ign_frames/IGSR3/igsR3_2135.atx", calibration)
    products = used(pyppp.fetch(day), day)
    assert (products.frame, products.chosen.has_phase_biases) == ("IGSR3", True)
    assert (products.chosen.notices, products.antennas.family) == ([], "IGSR3")
    assert products.antennas.satellite(*products.ephemeris.satellites).family == "IGSR3"


def ultra_rapid(start):
    """CODE's orbits at 15 min, as the IGS's issue that starts on 2024-02-03 at that hour."""
    first = datetime(2024, 2, 3, start)
    text = f"#cP{first:%Y %m %d %H}  0  0.00000000     192 ORBIT IGS20 HLM  IGS\n"
    text += f"## 2299      0.00000000 {900:14.8f} 60343 0.0000000000000\n"
    epochs = {}
    for path in sorted(real_data.folder().glob("2024-035/products/COD/*SP3.gz")):
        for epoch in real_data.plain_text(path).split("\n*")[1:]:
            epochs[datetime(*map(int, epoch.split()[:5]))] = epoch
    for step in range(192):
        date, *records = epochs[first + step * timedelta(minutes=15)].splitlines()
        flags = f"{'P   P':>20}" * (step >= 96)
        text += f"*{date}\n" + "".join(f"{r[:60]}{flags}\n" for r in records if r[:2] == "PG")
    return text + "EOF\n"


@pytest.mark.parametrize("week", [2299, 2300])
def test_today_is_solved_with_the_newest_ultra_rapid_orbit(archives, data, monkeypatch, week):
    set_clock(monkeypatch, "2024-02-04T13:00")
    name = "IGS0OPSULT_2024034{:02d}00_02D_15M_ORB.SP3.gz".format
    for hour in (0, 6):
        archives.put(f"bkg/products/{week}/{name(hour)}", ultra_rapid(hour))
    file, reference = real_data.observations("BOR1-COD"), real_data.reference("BOR1-COD")
    solution = pyppp.solve(file, data / "tables", fetch=True, reference=reference, **HOURS)
    assert (solution.status, archives.cached()) == ("float", [name(6)])
    assert real_data.error_enu_m(solution) == pytest.approx([0, 0, 0], abs=0.2)
    assert "IGS ultra-rapid is taken for 2024-02-04 and may" in messages(solution, "fetch_fallback")
    assert name(6) in messages(solution, "predicted_orbits")

    both = pyppp.Fetched(sorted(archives.tree.rglob("*.gz")))
    assert used(both, "2024-02-04").chosen.orbits[0].path.name == name(6)


def test_only_the_day_that_has_nothing_better_is_ultra_rapid(archives, monkeypatch):
    set_clock(monkeypatch, "2024-02-05T20:00")
    start = "bkg/products/2300/IGS0OPS"
    archives.put(f"{start}RAP_20240350000_01D_15M_ORB.SP3.gz", made.orbit("IGS", "2024-02-04"))
    archives.put(f"{start}RAP_20240350000_01D_05M_CLK.CLK.gz", made.clock("IGS", "2024-02-04"))
    for stamp, day in (("0350000", "2024-02-04"), ("0351200", "2024-02-05")):
        archives.put(f"{start}ULT_2024{stamp}_02D_15M_ORB.SP3.gz", made.orbit("IGS", day))
    fetched = pyppp.fetch("2024-02-04", "2024-02-05")
    latencies = [used(fetched, day).chosen.line.latency for day in ("2024-02-04", "2024-02-05")]
    assert latencies == ["rapid", "ultra-rapid"]


def test_a_recent_set_without_a_pole_takes_that_of_the_igs(archives, monkeypatch):
    set_clock(monkeypatch, "2024-02-08")
    start, day = "bkg/products/2300/{}0OPSRAP_20240350000_01D_".format, "2024-02-04"
    archives.put(start("GRG") + "05M_ORB.SP3.gz", made.orbit("GRGS", day))
    archives.put(start("GRG") + "05M_CLK.CLK.gz", made.clock("GRG", day))
    archives.put(
        start("IGS") + "01D_ERP.ERP.gz", "version 2\n  MJD Xpole Ypole\n60344.50 60000 220000 0\n"
    )
    fetched = pyppp.fetch(day, centre="GRG")
    assert "IGS0OPSRAP_20240350000_01D_01D_ERP.ERP.gz" in names(fetched)
    assert "pole" not in messages(fetched, "fetch_failed")


@pytest.mark.parametrize("name", ["jxf24300.bia.Z", "JAX0MGXFIN_20262140000_01D_01D_OSB.BIA.gz"])
def test_jaxas_final_biases_are_bias_sinex_from_week_2430(archives, monkeypatch, name):
    set_clock(monkeypatch, "2026-09-01")
    day = "2026-08-02"
    assert "jxf24296.fcb.Z" in listed("2026-08-01", "JAX")
    assert not re.search(r"jxf\d+\.fcb", listed(day, "JAX"))
    files = {"jxf24300.sp3.Z": made.orbit, "jxf24300.clk_30s.Z": made.clock, name: made.biases}
    for file, make in files.items():
        archives.put(f"jaxa/products/2430/{file}", make("JAX", day))
    assert used(pyppp.fetch(day, centre="JAX"), day).chosen.has_phase_biases


def dcb(period):
    title = f"CODE'S {period}\n\nDIFFERENTIAL (P1-C1) CODE BIASES FOR SATELLITES AND RECEIVERS:\n\n"
    return f"{title}G01{-2.0:32.3f}{0.01:12.3f}\n"


@pytest.mark.parametrize(
    ("name", "period"),
    [
        ("P1C1.DCB", "30-DAY GPS P1-C1 DCB SOLUTION, ENDING DAY 033, 2024"),
        ("2024/P1C12401.DCB.Z", "MONTHLY GPS P1-C1 DCB SOLUTION, YEAR 2024, MONTH 01"),
    ],
)
def test_earlier_code_biases_serve_the_running_month(archives, name, period):
    day, start = "2024-02-04", "bkg/products/2300/IGS0OPSRAP_20240350000_01D"
    archives.put(f"{start}_15M_ORB.SP3.gz", made.orbit("IGS", day))
    archives.put(f"{start}_05M_CLK.CLK.gz", made.clock("IGS", day))
    archives.put("aiub/CODE/P1C1.DCB", dcb("30-DAY GPS P1-C1 DCB SOLUTION, ENDING DAY 200, 2024"))
    assert "P1-C1" in messages(pyppp.fetch(day, centre="IGS"), "fetch_failed")

    archives.put(f"aiub/CODE/{name}", dcb(period))
    fetched = pyppp.fetch(day, centre="IGS", extras="dcb")
    assert "P1-C1" not in messages(fetched, "fetch_failed")
    products = used(fetched, day)
    (satellite,) = products.ephemeris.satellites
    bias_m = products.biases.code_bias_m(satellite, "C1C", ns(day) + DAY_NS // 2)
    assert bias_m == pytest.approx(2 * 0.299792458)
    assert "code_biases_old" in dict(products.notices)

    archives.put("aiub/CODE/2024/P1C12402.DCB.Z", dcb("MONTHLY GPS P1-C1, YEAR 2024, MONTH 02"))
    later = pyppp.Fetched(fetched.products + pyppp.fetch(day, centre="IGS").products)
    assert "code_biases_old" not in dict(used(later, day).notices)


@pytest.mark.parametrize("name", ["igs08.atx", "pcv_archive/igs08_1930.atx.gz"])
def test_a_closed_family_is_found_under_either_name(archives, name):
    day = "2015-01-01"
    archives.put("bkg/products/orbits/1825/igs18254.sp3.Z", made.orbit("IGS", day))
    archives.put("bkg/products/orbits/1825/igs18254.clk.Z", made.clock("IGS", day, "IGS08_1822"))
    archives.put(
        f"igs/station/general/{name}",
        antex(antenna("BLOCK IIF", 900.0, serial="G01", vehicle="G063", release="IGS08_1930")),
    )
    fetched = pyppp.fetch(day, centre="IGS")
    assert name.rpartition("/")[2] in names(fetched)
    assert "ANTEX" not in messages(fetched, "fetch_failed")


WIZARD = "GBM0MGXRAP_20240350000_01D_30S_ABS.BIA"


def test_ppp_wizards_biases_come_singly_or_in_a_bundle(archives):
    day, start = "2024-02-04", "cddis/products/2300/GFZ0MGXRAP_20240350000_01D"
    archives.put(f"{start}_05M_ORB.SP3.gz", made.orbit("GFZ", day))
    archives.put(f"{start}_30S_CLK.CLK.gz", made.clock("GFZ", day))
    archives.put(f"{start}_01D_OSB.BIA.gz", made.biases("GFZ", day))
    content, packed = made.biases("CNES", day).encode(), io.BytesIO()
    with tarfile.open(fileobj=packed, mode="w:gz") as bundle:
        for name in ("README", f"post/{WIZARD}"):
            (member := tarfile.TarInfo(name)).size = len(content)
            bundle.addfile(member, io.BytesIO(content))

    def biases(centre):
        return used(pyppp.fetch(day, centre=centre), day).chosen.biases[0].path

    archives.put("wizard/post_2024035.tgz", packed.getvalue()[:200])
    assert "cannot be unpacked" in messages(pyppp.fetch(day, centre="GBM"), "fetch_fallback")
    archives.put("wizard/post_2024035.tgz", packed.getvalue())
    assert (biases("GBM").name, biases("GFZ").name[-10:]) == (WIZARD, "OSB.BIA.gz")
    biases("GBM").unlink()
    archives.put(f"wizard/{WIZARD}.gz", content.decode())
    assert biases("GBM").name == f"{WIZARD}.gz"


@pytest.mark.parametrize("sign", [1, -1])
def test_ppp_wizards_biases_fix_on_gfzs_clocks_with_either_sign(data, tmp_path, sign):
    """CODE's day stands in, under the labels of GFZ and CNES."""
    orbit = text_of("2024-035/products/COD/*0350000*SP3.gz").replace("AIUB", " GFZ", 1)
    (tmp_path / "gbm23000.sp3").write_text(re.sub("(?i)final", "rapid", orbit), "latin-1")
    biases = text_of("2024-035/products/COD/*BIA.gz").replace("COD", "CNES", 1)
    value = r"(?m)^( OSB .{65})(.{21})"
    biases = re.sub(value, lambda m: f"{m[1]}{sign * float(m[2]):21.4f}", biases)
    (tmp_path / WIZARD).write_text(biases, "latin-1")
    solution = pyppp.solve(real_data.observations("BOR1-COD"), [tmp_path, data / "tables"], **HOURS)
    assert (solution.status, messages(solution, "products_mismatch")) == ("fixed", "")
    assert ("are added" in messages(solution, "products_unverified")) == (sign < 0)
    expected_m = real_data.xyz_m(real_data.solved("BOR1-COD", **HOURS))
    assert real_data.xyz_m(solution) == pytest.approx(expected_m, abs=0.003, rel=0)
