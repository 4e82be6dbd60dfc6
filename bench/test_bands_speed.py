"""What a track on all bands costs beside one on two: pyppp's own, and rnx2rtkp's."""

import json
import time

import numpy as np
import pytest
from timing import PYPPP, TINY, median, program, speed_ratios, timed

import pyppp
from support import real_data


@pytest.mark.parametrize("case", ["NIST-WUM", "CAR1-WUM", "N551-WUM"])
def test_a_track_on_all_bands_beside_two(report, ratios, case):
    """With the products in memory."""
    given = real_data.observations(case), real_data.products(case)
    times_s, epochs = {2: [], "all": []}, set()
    for _ in range(4):
        for frequencies, found_s in times_s.items():
            start_s = time.process_time()
            solution = pyppp.solve(*given, mode="kinematic", frequencies=frequencies)
            found_s.append(time.process_time() - start_s)
            epochs.add(len(solution.epochs))
    two_s, all_s = map(min, times_s.values())
    report(
        f"{case}, kinematic: {1e3 * two_s:.0f} ms on two bands, {1e3 * all_s:.0f} ms on all;"
        f" {all_s / two_s:.1f} times; target 4"
    )
    ratios[f"all bands over two, {case}"] = all_s / two_s
    assert len(epochs) == 1


def test_a_track_on_all_bands_beside_rnx2rtkp(esbc, report, ratios):
    """From start to exit, with nothing cached."""
    static = (real_data.folder().parent / "rnx2rtkp.conf").read_text()
    assert "ppp-static" in static
    (esbc / "kinematic.conf").write_text(static.replace("ppp-static", "ppp-kine"))
    products = ["day176.sp3", "day177.sp3", "day177.clk"]
    peer = [program("rnx2rtkp", "rtklib"), "-k", "kinematic.conf", "-o", "track.pos"]
    peer += ["esbc.rnx", "brdc.nav", *products]
    own = [PYPPP, "solve", "esbc.rnx", "--systems", "GRE", "-o", "track"]
    own += ["--mode", "kinematic", "--frequencies", "all"]
    own += [word for name in (*products, "antennas.atx") for word in ("-p", name)]

    peers, usages = [], []
    for _ in range(1 if TINY else 3):
        peers.append(timed(peer, esbc))
        usages.append(median([timed(own, esbc) for _ in range(3)]))

    summary = json.loads((esbc / "track/summary.json").read_text())
    assert (summary["status"], summary["models"]["observables"]) == ("fixed", ["uncombined"])
    position_m = [summary["position"][f"{axis}_m"] for axis in "xyz"]
    peer_m = np.loadtxt(esbc / "track.pos", comments="%", usecols=(2, 3, 4))
    assert np.abs(np.median(peer_m, axis=0) - position_m).max() < 0.05
    assert peer_m[len(peer_m) // 2 :].std(axis=0).min() > 0.005  # a static run would not scatter

    ratio, text = speed_ratios(peers, usages)
    ratios["rnx2rtkp on two bands over pyppp solve on all, kinematic"] = ratio
    report(f"{'rnx2rtkp, kinematic':36}{median(peers)}")
    report(f"{'pyppp solve, kinematic, all bands':36}{median(usages)}  {text}; target 10")
