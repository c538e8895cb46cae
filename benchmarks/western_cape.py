"""The western-cape study on simulated people: python western_cape.py [PART ...]

The parts are province, real, small and nation. All run by default.
"""

import csv
import os
import re
import shutil
import statistics
import sys
import tempfile
import tomllib
from pathlib import Path

from measure import EPIMART, Measured, judge, measure, query, report, run_sql, show_stages
from real_records import as_real_records

from epimart.loaders.checks.code_systems import expand_range

PROVINCE, NATION = 3_460_932, 17_000_000
RIVALS = Path(__file__).parent / "rivals"
REAL_SIZES = 32_000, 320_000
QUERIES = {
    "a query of a result": ("select * from results.rate", "< 0.7"),
    "one person's evidence": ("from mart.condition_evidence where person_id = 'S001700007'", "< 1"),
}
# Each is made in turn: the old text, the new, and the target.
EDITS = {
    "a new title": ('title = "', 'title = "A', "<= 0.03"),
    "a new disclosure policy": ('policy = "round"', 'policy = "round"\nthreshold = 9', "<= 0.03"),
    "one model added": ("no_location =", 'brief = { drop = "ckd" }\nno_location =', "<= 0.1"),
    # The simulator prescribes this drug, so people's flags change and every model is fitted again.
    "one codelist changed": ('"R03AC"', '"R03AC", "R03BA"', "<= 0.5"),
}

Results = dict[tuple[str, ...], float]


def simulate(study: Path, people: int) -> Path:
    measure(*EPIMART, "init", "western-cape", study, "--simulate", people)
    file = study / "study.toml"
    file.write_text(
        file.read_text().replace("[sources.event]", '[sources.event]\npath = "event*.*"')
    )
    return study


def refresh(study: Path, *options: object) -> Measured:
    return measure(*EPIMART, "refresh", study, "--quiet", "--profile", *options)


def plain_load(study: Path) -> Measured:
    # In date order, the first values are all numbers, and DuckDB would expect no words.
    options = {"event": ", types = {value: varchar}"}
    loads = [
        f"create table {file.stem} as from read_csv('{file}'{options.get(file.stem, '')})"
        for file in sorted(study.glob("data/*.csv"))
    ]
    with tempfile.TemporaryDirectory(dir=study) as folder:
        return run_sql(Path(folder) / "plain.duckdb", [*loads, "checkpoint"])


def compare(what: str, above: Measured, below: Measured, target: str = "") -> None:
    times = f"({above.seconds:.1f} s, {below.seconds:.1f} s)"
    judge(what, above.seconds / below.seconds, target, times)


def median_seconds(*command: object) -> float:
    return statistics.median(measure(*command).seconds for _ in range(5))


def after_edit(study: Path, old: str, new: str) -> Measured:
    file = study / "study.toml"
    assert old in file.read_text()
    file.write_text(file.read_text().replace(old, new, 1))
    return refresh(study)


def full_refresh(study: Path, what: str) -> tuple[Measured, Measured]:
    plain, full = plain_load(study), refresh(study)
    report(what, f"{count_events(study):,} events")
    show_stages(full)
    compare("  full refresh over DuckDB's plain load", full, plain, "<= 1.5")
    judge("  peak GB", full.gigabytes, "< 4")
    judge("  GB in the mart", (study / "output" / "mart.duckdb").stat().st_size / 1e9)
    return plain, full


def province(folder: Path) -> None:
    study, tenth = simulate(folder / "province", PROVINCE), folder / "tenth"
    plain, full = full_refresh(study, f"western-cape, {PROVINCE:,} people")
    compare("  over a tenth of the people", full, refresh(simulate(tenth, PROVINCE // 10)), "<= 11")
    rivals(study, folder / "main-analysis", plain)
    report("Later work on the same study", "")
    judge("  nothing changed, seconds", refresh(study).seconds, "< 2")
    for what, (sql, target) in QUERIES.items():
        judge(f"  {what}, seconds", median_seconds(*EPIMART, "query", study, sql), target)
    judge("  epimart --help, seconds", median_seconds(*EPIMART, "--help"), "< 0.3")
    for what, (old, new, target) in EDITS.items():
        compare(f"  {what}, over a full refresh", after_edit(study, old, new), full, target)
    month = study / "data" / "event_2020_06.csv"
    run_sql(
        ":memory:",
        [f"copy (from '{study}/data/event.csv' using sample 1% (bernoulli, 1)) to '{month}'"],
    )
    compare("  1% more events in a new file, over a full refresh", refresh(study), full, "<= 0.4")
    shutil.rmtree(study)


def real(folder: Path) -> None:
    """Records of the shape that real ones have."""
    small, large = (as_real_records(simulate(folder / f"real-{n}", n)) for n in REAL_SIZES)
    _, full = full_refresh(large, f"Real shape, {REAL_SIZES[1]:,} people")
    compare("  over a tenth of the people", full, refresh(small), "<= 11")
    shutil.rmtree(large)


def small(folder: Path) -> None:
    first = refresh(study := simulate(folder / "small", 400))
    judge("A full refresh of a study of 400, seconds", first.seconds)
    edits = statistics.median(
        after_edit(study, 'title = "', 'title = "A').seconds for _ in range(5)
    )
    importing = median_seconds(sys.executable, "-c", "import duckdb, pandas")
    times = f"({edits:.1f} s, {importing:.2f} s)"
    judge("An edit to a study of 400, over importing", edits / importing, "<= 3", times)


def count_events(study: Path) -> int:
    return int(query(study, "select count(*) from core.event")[0][0])


def main_analysis_only(text: str) -> str:
    unwanted = re.compile(
        r"\[(reports(?!.table_2\])|analyses(?!.characteristics\]|.death_cox\])"
        r"|cohorts(?!.active\])|sources.(population|survey))"
    )
    return "".join(each for each in re.split(r"(?m)^(?=\[)", text) if not unwanted.match(each))


def write_codes(text: str, path: Path) -> None:
    with path.open("w", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(
            ["codelist", "system", "code", "category", "is_prefix", "results", "excluded"]
        )
        for name, spec in tomllib.loads(text)["codelists"].items():
            lists = ("|".join(spec.get(key, [])) for key in ("result", "exclude"))
            rest = "yes" * (spec.get("match") == "prefix"), *lists
            for category, codes in spec.get("categories", {"": spec.get("codes", [])}).items():
                whole = (each for code in codes for each in expand_range(spec["system"], code))
                bare = (code.upper().replace(".", "") for code in whole)
                writer.writerows([name, spec["system"], code, category, *rest] for code in bare)


def as_results(rows: list[list[str]]) -> Results:
    return {
        tuple(key): float(value)
        for *key, value in rows
        if float(value) and key[1] != "HIV negative"
    }


def rivals(whole: Path, study: Path, plain: Measured) -> None:
    text, data = (whole / "study.toml").read_text(), whole / "data"
    study.mkdir()
    (study / "study.toml").write_text(main_analysis_only(text))
    write_codes(text, codes := study / "codes.csv")
    ours = refresh(study, "--data", data)
    expected = as_results(
        query(
            study,
            "select variable, level, group_name, people from results.stratified_count union all "
            "select variable, level, 'log_hr', log_hr from results.hazard_ratio",
        )
    )
    report("Load, flags, Table 2 and the main Cox model", f"{ours.gigabytes:.1f} GB")
    scripts = {
        "pandas": (os.environ.get("PANDAS_PYTHON", sys.executable), "western_cape.py", ">= 1.5"),
        "R": ("Rscript", "western_cape.R", ">= 1.5"),
    }
    for name, (program, script, target) in scripts.items():
        theirs = measure(program, RIVALS / script, data, codes, output := study / "theirs.csv")
        found = as_results(list(csv.reader(output.read_text("utf-8").splitlines())))
        gap = max(abs(found.get(key, 0) - expected.get(key, 0)) for key in {*found, *expected})
        compare(f"  times faster than {name}", theirs, ours, target)
        compare("    the same for DuckDB's plain load alone", theirs, plain)
        judge("    its peak GB", theirs.gigabytes)
        judge(f"    largest difference in {len(expected)} counts and log ratios", gap, "< 1e-6")
    shutil.rmtree(study)


def nation(folder: Path) -> None:
    study = simulate(folder / "nation", NATION)
    for file in (study / "data" / name for name in ("person.csv", "event.csv")):
        run_sql(":memory:", [f"copy (from '{file}') to '{file.with_suffix('.parquet')}'"])
        file.unlink()
    run = refresh(study, "--memory-limit", "6GB")
    report(f"western-cape, {NATION:,} people from Parquet", f"{count_events(study):,} events")
    show_stages(run)
    judge("  seconds", run.seconds)
    judge("  peak GB, with a limit of 6", run.gigabytes, "< 8")


if __name__ == "__main__":
    parts = {"province": province, "real": real, "small": small, "nation": nation}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
