"""The western-cape study on simulated people: python western_cape.py [PART ...]

The parts are province, rivals and nation. All run by default.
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

from measure import EPIMART, Measured, judge, measure, query, report, show_stages

PROVINCE, NATION = 3_460_932, 17_000_000
RIVALS = Path(__file__).parent / "rivals"

Results = dict[tuple[str, ...], float]


def simulate(study: Path, people: int) -> Path:
    if not study.exists():
        measure(*EPIMART, "init", "western-cape", study, "--simulate", people)
    return study


def refresh(study: Path, *options: object) -> Measured:
    return measure(*EPIMART, "refresh", study, "--quiet", "--profile", *options)


def run_sql(database: object, statements: list[str]) -> Measured:
    script = "import duckdb, sys; duckdb.connect(sys.argv[1]).execute(sys.argv[2]).close()"
    quietly = ["set enable_progress_bar = false", *statements]
    return measure(sys.executable, "-c", script, database, ";".join(quietly))


def plain_load(study: Path) -> Measured:
    loads = [f"create table {f.stem} as from '{f}'" for f in sorted(study.glob("data/*.csv"))]
    with tempfile.TemporaryDirectory(dir=study) as folder:
        return run_sql(Path(folder) / "plain.duckdb", [*loads, "checkpoint"])


def compare(what: str, above: Measured, below: Measured, target: str = "") -> None:
    times = f"({above.seconds:.1f} s, {below.seconds:.1f} s)"
    judge(what, above.seconds / below.seconds, target, times)


def median_seconds(*command: object) -> float:
    return statistics.median(measure(*command).seconds for _ in range(5))


def province(folder: Path) -> None:
    study, tenth = simulate(folder / "province", PROVINCE), folder / "tenth"
    plain, full = plain_load(study), refresh(study)
    report(f"western-cape, {PROVINCE:,} people", f"{count_events(study):,} events")
    show_stages(full)
    compare("  full refresh over DuckDB's plain load", full, plain, "<= 3")
    compare("  over a tenth of the people", full, refresh(simulate(tenth, PROVINCE // 10)), "<= 11")
    judge("  peak GB", full.gigabytes, "< 4")
    judge("  nothing changed, seconds", refresh(study).seconds, "< 2")
    rates = ("query", study, "select * from results.rate")
    judge("  epimart query, seconds", median_seconds(*EPIMART, *rates), "< 0.7")
    judge("  epimart --help, seconds", median_seconds(*EPIMART, "--help"), "< 0.3")
    file = study / "study.toml"
    original = file.read_text()
    # The simulator prescribes this drug, so people's flags change and every model is fitted again.
    file.write_text(original.replace('["R03AC"]', '["R03AC", "R03BA"]'))
    compare("  one codelist changed, over a full refresh", refresh(study), full, "<= 0.5")
    file.write_text(original)
    shutil.rmtree(study / "output")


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
        writer.writerow(["codelist", "system", "code", "category", "is_prefix", "results"])
        for name, spec in tomllib.loads(text)["codelists"].items():
            rest = "yes" * (spec.get("match") == "prefix"), "|".join(spec.get("result", []))
            for category, codes in spec.get("categories", {"": spec.get("codes", [])}).items():
                bare = (code.upper().replace(".", "") for code in codes)
                writer.writerows([name, spec["system"], code, category, *rest] for code in bare)


def as_results(rows: list[list[str]]) -> Results:
    return {
        tuple(key): float(value)
        for *key, value in rows
        if float(value) and key[1] != "HIV negative"
    }


def rivals(folder: Path) -> None:
    whole, study = simulate(folder / "province", PROVINCE), folder / "main-analysis"
    text, data = (whole / "study.toml").read_text(), whole / "data"
    study.mkdir()
    (study / "study.toml").write_text(main_analysis_only(text))
    write_codes(text, codes := study / "codes.csv")
    plain, ours = plain_load(whole), refresh(study, "--data", data)
    expected = as_results(
        query(
            study,
            "select variable, level, group_name, people from results.stratified_count union all "
            "select variable, level, 'log_hr', log_hr from results.hazard_ratio",
        )
    )
    report("Load, flags, Table 2 and the main Cox model", f"{ours.gigabytes:.1f} GB")
    scripts = {
        "pandas": (os.environ.get("PANDAS_PYTHON", sys.executable), "western_cape.py", ">= 10"),
        "R": ("Rscript", "western_cape.R", ">= 5"),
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
    parts = {"province": province, "rivals": rivals, "nation": nation}
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or parts:
            parts[part](Path(scratch))
