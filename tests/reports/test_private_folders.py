"""The exact preview, and what an output checker is given."""

import csv
import hashlib
import stat
import zipfile

import pytest
from as_checker import HIDDEN

import epimart
from epimart.cli import main
from support import COHORT_HEADER, Mart, write_study

pytestmark = [pytest.mark.figures, pytest.mark.usefixtures("with_private_folders")]
# People and events on each ward.
WARDS = {"general": (259, 76), "icu": (41, 39), "side": (3, 1)}
COHORT = f"{COHORT_HEADER},ward" + "".join(
    f"\n{ward}{n},f,30,2020-01-01,2020-{1 + n % 12:02}-28,{int(n < events)},{ward}"
    for ward, (people, events) in WARDS.items()
    for n in range(people)
)
PLAIN = """
[sources.cohort]
[analyses]
wards = { type = "counts", group = "event", by = "ward" }
odds = { type = "logistic", outcome = "event", covariates = "ward" }
"""


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.reader(file))


def is_marked(path):
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            pages = [n for n in archive.namelist() if "/footer" in n or "worksheets/sheet" in n]
            return bool(pages) and all(b"Not for release" in archive.read(name) for name in pages)
    return b"not for release" in path.read_bytes().lower()


def test_what_each_folder_holds(tmp_path, capsys):
    write_study(tmp_path, PLAIN + 'curve = { type = "curve", by = "ward" }', cohort=COHORT)
    assert main(["refresh", str(tmp_path)]) == 0
    printed, result = capsys.readouterr().out, epimart.refresh(tmp_path)
    reports, preview, checking = (
        page.parent for page in (result.report, result.preview, result.checking)
    )

    assert not result.published and all(line in printed for line in result.withheld)
    assert result.withheld[0].startswith("Withheld: ")
    assert (
        "Most of odds is withheld (4 of 4). Group the rare levels of Ward, or choose a larger reference."
        in printed
    )

    assert {path.name for path in preview.iterdir()} == {path.name for path in reports.iterdir()}
    assert read(preview / "wards.csv")[2][:4] == ["Ward", "icu", "2 (1.1%)", "39 (33.6%)"]
    assert read(preview / "odds.csv")[2][2].startswith(f"{39 * 183 / (2 * 76):.2f} (")
    for folder in (preview, checking):
        assert reports not in folder.parents and stat.S_IMODE(folder.stat().st_mode) == 0o700
        files = [path for path in folder.iterdir() if path.name != ".written"]
        assert {stat.S_IMODE(path.stat().st_mode) for path in files} == {0o600}
        assert [path.name for path in files if not is_marked(path)] == []
    assert [path.name for path in reports.iterdir() if is_marked(path)] == []

    listed = {
        name: (tables, digest) for name, tables, digest, _ in read(checking / "files.csv")[1:]
    }
    assert {name: digest for name, (_, digest) in listed.items()} == {
        path.name: hashlib.sha256(path.read_bytes()).hexdigest()
        for path in reports.iterdir()
        if path.name != ".written"
    }
    assert (
        listed["curve.svg"][0] == "curve"
        and listed["appendix.docx"][0] == "wards, odds, curve, curve_summary"
    )
    behind = [row[1:6] for row in read(checking / "odds.counts.csv")]
    assert [
        "odds / main / ward / icu / ward: icu",
        "non_cases",
        "2",
        "",
        "it is a small count",
    ] in behind
    assert ["odds / main / ward / icu / ward: general", "cases", "76", "75", ""] in behind
    assert any(row[0] == "results.curve_total" for row in read(checking / "curve.counts.csv"))
    withheld = read(checking / "withheld.csv")[1:]
    assert result.withheld[0].startswith(f"Withheld: {len(withheld)} of")
    assert [
        "odds",
        "Ward",
        "icu",
        "p",
        "p_value",
        "it rests on a count that is small or hidden",
    ] in [row[:6] for row in withheld]


def test_the_folders_follow_the_published_run_and_keep_users_files(tmp_path):
    output = tmp_path / "output"
    (output / "preview").mkdir(parents=True)
    (output / "preview" / "index.html").write_text("mine")
    first = epimart.refresh(write_study(tmp_path, PLAIN, cohort=COHORT))
    assert (output / "preview" / "own-index.html").read_text() == "mine"

    (output / "checking" / "files.csv").unlink()
    assert epimart.refresh(tmp_path).published

    second = epimart.refresh(write_study(tmp_path, "disclosure.preview = false" + PLAIN))
    assert second.preview is None and HIDDEN in Mart(second).report("wards.csv")
    assert [path.name for path in (output / "preview").iterdir()] == ["own-index.html"]

    restored = epimart.rollback(tmp_path)
    assert restored != second.run_id
    assert restored in first.preview.read_text("utf-8") and restored in first.checking.read_text(
        "utf-8"
    )

    last = epimart.refresh(write_study(tmp_path, 'disclosure.policy = "none"' + PLAIN))
    assert (last.preview, last.checking, last.withheld) == (None, None, [])
    assert not (output / "checking").exists()
