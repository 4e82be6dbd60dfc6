"""`pyppp info`, on written files and on files from the wild."""

import csv
import json
import random
import re

import hatanaka
import pytest
from click.testing import CliRunner

import pyppp
from pyppp.cli.group import commands
from pyppp.formats import source
from pyppp.inventory import folders
from support import edits, real_data, texts
from support.reading import read_observations
from support.texts import assert_same_observations, write_product_days


def run(*arguments):
    return CliRunner().invoke(commands, ["info", *map(str, arguments)], catch_exceptions=False)


def test_each_file_is_described(tmp_path):
    rows = {"G07": [1.0, None], "E11": [2.0]}
    text = texts.header(3.04, {"G": ["C1C", "C1W"], "E": ["C1X"]}, marker="abcd00xyz")
    (tmp_path / "a").write_text(text + texts.epoch(3.04, 0.5, rows) + texts.epoch(3.04, 30.5, rows))
    (tmp_path / "b").write_text("%=TRO 2.00\n")
    first, second = json.loads(run("--json", tmp_path / "a", tmp_path / "b").stdout)
    assert first == first | {
        "kind": "observation",
        "version": "3.04",
        "station": "ABCD",
        "epochs": 2,
        "interval_s": 30.0,
        "satellites": ["G07", "E11"],
        "signals": {"G": ["C1C"], "E": ["C1X"]},
        "start": "2021-03-04T00:00:00.5",
        "end": "2021-03-04T00:00:30.5",
    }
    assert (second["kind"], second["supported"]) == ("sinex_tro", False)
    assert re.search(r"satellites +2 \(G 1, E 1\).*not supported", run(tmp_path).stdout, re.S)
    missing = run(tmp_path / "c")
    assert (missing.exit_code, "c: no such file" in missing.stderr) == (1, True)


def test_gaps_and_slips_are_counted(tmp_path):
    def phases(number, prn):
        first = (
            1540.0 * (number + 1) + 3 * (prn == 1 and number >= 5) + 99 * (prn == 2 and number >= 7)
        )
        # Neither a flag after the gap nor a jump across it is a slip.
        flag = (prn, number) in ((2, 7), (3, 14))
        return [(first + 50 * (number >= 14), int(flag)), 1200.0 * (number + 1)]

    text = texts.header(3.04, {"G": ["L1C", "L2W"]})
    for number in (*range(10), *range(14, 20)):
        text += texts.epoch(
            3.04, 30 * number, {f"G0{prn}": phases(number, prn) for prn in (1, 2, 3)}
        )
    (tmp_path / "a").write_text(text)
    (facts,) = pyppp.info(tmp_path / "a")
    assert facts["gaps"] == [
        {"start": "2021-03-04T00:04:30", "end": "2021-03-04T00:07:00", "missing_epochs": 4}
    ]
    assert facts["slips"] == {"G": {"flagged": 1, "unflagged": 1}}
    assert re.search("4 epochs missing.*1 flagged, 1 more found", run(tmp_path).stdout, re.S)


def test_a_folder_says_which_days_it_covers_and_whether_they_allow_fixing(tmp_path):
    records = [texts.position_record("G01", (2e4, 1e4, 1e4))] * 96
    for day in (3, 4, 5, 6, 8):
        (tmp_path / f"orbit{day}").write_text(texts.sp3(records, day=f"2021  3  {day}"))
    phases = texts.bias_record("G01", "L1C", 1.0) + texts.bias_record("R01", "L1C", 1.0)
    (tmp_path / "biases").write_text(texts.bias_sinex(phases))
    (tmp_path / "page.clk").write_text("<html>")
    (tmp_path / "broken").write_bytes(b"\x1f\x8b\x08" + bytes(range(200)))
    folder = pyppp.info(tmp_path)[-1]
    assert (folder["kind"], folder["start"], folder["end"]) == (
        "folder",
        "2021-03-03",
        "2021-03-08",
    )
    assert [day["fixing_systems"] for day in folder["days"]] == [[], ["G"], [], [], []]
    done = run(tmp_path)
    assert re.search(
        r"03-04 .*allows fixing of G\n  2021-03-05 to 2021-03-06 .*float only", done.stdout
    )
    assert "fixing needs an ANTEX file" in done.stdout
    assert re.search(
        r"broken: the gzip data are corrupt.*page\.clk: .* HTML page", done.stderr, re.S
    )


def test_no_control_code_reaches_the_terminal(tmp_path):
    code = "\x1b[2J\x9b\x07"
    records = [
        texts.record(f"{'':20}{code}", label) for label in ("ANT # / TYPE", "REC # / TYPE / VERS")
    ]
    text = texts.header(3.04, {"G": ["\x1bc"]}, *records, marker=code)
    edits.write(tmp_path / "a\x1bc", text + texts.epoch(3.04, 0, {"G01": [1.0]}) + code + "\n")
    edits.write(tmp_path / "b\x1bc", "%=TRO")
    for done in (run(tmp_path), run("--json", tmp_path), run(tmp_path / "\x1bc")):
        assert (done.stdout + done.stderr).replace("\n", "").isprintable()
        assert done.stderr


def test_the_files_from_the_wild_agree_with_their_table(data):
    found = {facts["file"]: facts for facts in pyppp.info(data / "formats")}
    with (data / "formats/expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    assert len(rows) > 90
    for row in rows:
        facts = found[str(data / "formats" / row["file"])]
        own = facts["epochs"], len(facts["satellites"]), facts["start"] or "", facts["end"] or ""
        assert own == (int(row["epochs"]), int(row["satellites"]), row["first"], row["last"]), row
    others = [facts["kind"] for facts in found.values() if not facts["supported"]]
    assert sorted(others) == ["sinex_tro"] * 2 + ["unknown"] + ["upd"] * 6  # with the table itself


def test_each_hatanaka_file_from_the_wild_gives_the_arrays_of_its_expansion(data):
    paths = sorted((data / "formats/crinex").iterdir())
    assert len(paths) > 25
    for path in paths:
        expanded = texts.source(hatanaka.crx2rnx(source.read(path).data))
        assert_same_observations(
            read_observations(source.stream(path)), read_observations(expanded)
        )


def mutated(content, rng):
    """Mostly near the top, where a file says how the rest is to be read."""
    content = bytearray(content)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(min(len(content), rng.choice([200, 2000, 10**6])))
        new = rng.choice(
            [b"", b" ", b"\n", b"-", b"0", b"9" * 12, b"NaN", b"1e308", b"\xb2", b"\0", b"."]
        )
        content[at : at + rng.choice([len(new), len(new), 1, 80])] = new
    return content[: rng.choice([None, None, None, rng.randrange(len(content) + 1)])]


@pytest.mark.parametrize(
    "pattern",
    [
        "antex/igs20-small.atx",
        "bias_sinex/DLR*",
        "clock/example1.txt",
        "crinex/KOSG*",
        "dcb/P1C12001.DCB",
        "erp/igs17127.erp",
        "kp/*reduced.txt",
        "rinex_nav/AMEL*",
        "rinex_obs/aiub*",
        "rinex_obs/sample.rnx",
        "sinex/cod20842-small.snx",
        "sp3/example-d-2.sp3",
    ],
)
def test_a_mutated_file_is_described_or_refused(data, tmp_path, pattern):
    content, rng = source.read(real_data.one(f"formats/{pattern}")).data, random.Random(1)
    described = 0
    for _ in range(30):
        (tmp_path / "a").write_bytes(mutated(content, rng))
        for facts in pyppp.info(tmp_path):
            json.dumps(facts, allow_nan=False)
            described += facts["supported"]
    assert described >= 5


def test_a_days_choice_sees_as_few_files_in_a_folder_of_many_days(tmp_path, monkeypatch):
    write_product_days(tmp_path, 40)
    choose, seen = folders.choose, []

    def counted(entries, *more):
        seen.append(len(entries))
        return choose(entries, *more)

    monkeypatch.setattr(folders, "choose", counted)
    (described,) = folders.describe_folder(tmp_path)
    assert [len(day["clocks"]) for day in described["days"]] == [1] * 40
    assert max(seen) <= 10  # orbits and clocks, of two days on either side


def test_a_clock_file_without_satellites_tells_of_its_receivers(tmp_path):
    lines = [f"{'     3.00           C':<60}RINEX VERSION / TYPE", f"{'':<60}END OF HEADER"]
    for name, second in (("ONSA", 0), ("WTZR", 0), ("ONSA", 30)):
        lines.append(f"AR {name} 2020 06 25 00 00 {second:9.6f}  1    0.100000000000E-06")
    (tmp_path / "a.clk").write_text("\n".join(lines) + "\n")
    (facts,) = json.loads(run("--json", tmp_path / "a.clk").stdout)
    assert (facts["receivers"], facts["receiver_epochs"]) == (["ONSA", "WTZR"], 2)
    assert (facts["epochs"], facts["receiver_end"]) == (0, "2020-06-25T00:00:30")
