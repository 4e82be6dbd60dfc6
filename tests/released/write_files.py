"""Packs a small file of each kind, as the installed pyppp writes it, into files-VERSION.tar.xz.

Run it once for a release, with that release. All data are simulated, and all paths relative. The
user's observations and products are packed too, so the archive does not depend on the simulator.
"""

import contextlib
import re
import shutil
import tarfile
import tempfile
from pathlib import Path

import pyppp

# Each of these two has every key that it may have, but for those that would change the run's kind.
SCENARIO = """\
format = 1
start = 2022-01-02
days = 1
hours = 1
interval = 30
systems = "GE"
mask = 8
code_sigma_m = 0.2
phase_sigma_m = 0.002
noise_by_elevation = true
multipath_share = 0.4
multipath_time_s = 120
troposphere = true
wet_delay_walk_m = 0.004
ionosphere = true
satellite_bias_drift_cycles = 0.1
receiver_bias_drift_cycles = 0.05
slip_share = 0.1
gap_share = 0.0
outlier_share = 0.0
streams = false
stations = [
  { name = "DATC" },
  { name = "EDIR" },
  { name = "LEFK" },
  { name = "SINP", role = "reference", faulty = false },
  { name = "USER", latitude_deg = 39, longitude_deg = 31, height_m = 900, role = "user", speed_mps = 0 },
]
"""  # noqa: E501
CONFIGURATION = """\
format = 1
products = ["products", "sdbs"]
output = "solve"
mode = "static"
ar = "lambda"
smooth = true
report = false
fetch = false
model = "sdbs"
systems = "GE"
start = 2022-01-02T00:05:00
end = "2022-01-02T00:55"
interval = 60
restart-every = "30min"
mask = 9
centre = "SIM"
station = "USER"
antenna_height = {antenna_height_m}
antenna = "{antenna}"
reference = "coordinates.csv"
max_pdop = 15
max_gap_s = 150
code_sigma_m = 0.2
phase_sigma_m = 0.002
noise = "stated"
weighting = "elevation"
troposphere = "on"
ionosphere = "auto"
outlier_sigmas = 5
wet_delay_walk_m = 0.005
gradient_walk_m = 0.0001
fix_probability = 0.995
"""
COMPARISON = """\
format = 1
products = "products"
output = "compare"
reference = "coordinates.csv"
interval = 60
thresholds = [0.2, 0.02]
jobs = 1

[with]
sdbs = "sdbs"
pcm = ["pcm", { mask = 12 }]
"""


def shorten_products(folder):
    """To the observed hour and a little more, which makes the published clocks as short."""
    (orbits,), (clocks,) = folder.glob("*.SP3"), folder.glob("*.CLK")
    text = orbits.read_text().partition("*  2022  1  2  1 30")[0] + "EOF\n"
    orbits.write_text(text.replace("     289 ORBIT", "      18 ORBIT"))
    clocks.write_text(re.split(r"AS G01  2022  1  2  1  1 ", clocks.read_text())[0])
    next(folder.glob("BRDC*")).unlink()


def write_files():
    Path("scenario.toml").write_text(SCENARIO)
    pyppp.simulate("scenario.toml", output="simulated")
    shutil.move("simulated/products", "products")
    shutil.move("simulated/truth/coordinates.csv", "coordinates.csv")
    shutil.move(next(Path("simulated/obs").glob("USER*")), "user.rnx")
    shorten_products(Path("products"))
    for model in ("sdbs", "dcm", "pcm"):
        settings = {"model": model, "coordinates": "coordinates.csv", "output": model}
        pyppp.estimate_fcb("simulated/obs", "products", **settings)
        pyppp.solve("user.rnx", ["products", model], output=f"solve-{model}")
    shutil.rmtree("simulated")

    antenna = pyppp.solve("user.rnx", "products").summary()["antenna"]
    text = CONFIGURATION.format(antenna=antenna["type"], antenna_height_m=antenna["height_m"])
    Path("solve.toml").write_text(text)
    pyppp.solve("user.rnx", config="solve.toml")
    pyppp.solve_batch("user.rnx", ["products", "sdbs"], output="batch", jobs=1)
    Path("compare.toml").write_text(COMPARISON)
    pyppp.compare("user.rnx", config="compare.toml")


def anonymous(member):
    member.uid = member.gid = member.mtime = 0
    member.uname = member.gname = ""
    return member


if __name__ == "__main__":
    archive = Path(__file__).resolve().with_name(f"files-{pyppp.__version__}.tar.xz")
    # A batch notes absolute paths, so the folder's name tells nothing of this machine.
    with tempfile.TemporaryDirectory(prefix="pyppp-") as folder, contextlib.chdir(folder):
        write_files()
        with tarfile.open(archive, "x:xz") as packed:
            for path in sorted(Path().iterdir()):
                packed.add(path, filter=anonymous)
