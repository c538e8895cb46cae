"""Timing a process, with its peak memory."""

import csv
import operator
import os
import re
import subprocess
import sys
import time
from dataclasses import dataclass

EPIMART = (sys.executable, "-m", "epimart")
STAGES = {
    "hashing": "Checking what",
    "loading and checking": "Loading|Checking core",
    "codes and conditions": "Building (mart|reference)",
    "tables and audits": "Building results|Running",
    "models": "Fitting",
    "reports": "Writing",
    "saving": "Copying|Saving|Publishing",
}
COMPARISONS = {"<": operator.lt, "<=": operator.le, ">=": operator.ge}


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float
    output: str


def measure(*command: object) -> Measured:
    # An installed package has its bytecode, so a checkout may keep its own.
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    started = time.perf_counter()
    with subprocess.Popen([*map(str, command)], stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed with status {status}")
    # macOS counts bytes, and Linux kibibytes.
    size = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Measured(time.perf_counter() - started, size / 1e9, output)


def run_sql(database: object, statements: list[str]) -> Measured:
    script = "import duckdb, sys; duckdb.connect(sys.argv[1]).execute(sys.argv[2]).close()"
    quietly = ["set enable_progress_bar = false", *statements]
    return measure(sys.executable, "-c", script, database, ";".join(quietly))


def report(measure: str, value: str, target: str = "", met: bool | None = None) -> None:
    verdict = {True: "met", False: "MISSED", None: ""}[met]
    print(f"{measure:<58} {value:<34} {target:<12} {verdict}", flush=True)


def judge(measure: str, value: float, target: str = "", detail: str = "") -> None:
    """`target` is a comparison and a number, such as "<= 3"."""
    sign, _, limit = target.partition(" ")
    met = COMPARISONS[sign](value, float(limit)) if target else None
    report(measure, f"{value:{'.0f' if value >= 100 else '.3g'}} {detail}", target, met)


def query(study: object, sql: str) -> list[list[str]]:
    output = measure(*EPIMART, "query", study, sql, "--format", "csv").output
    return list(csv.reader(output.splitlines()))[1:]


def stage_seconds(run: Measured) -> dict[str, float]:
    """From what `refresh --profile` prints."""
    steps = re.findall(r"([\d.]+) s +\d+%  (.*)", run.output)
    return {
        stage: sum(float(time) for time, step in steps if re.match(pattern, step))
        for stage, pattern in STAGES.items()
    }


def show_stages(run: Measured) -> None:
    for stage, seconds in stage_seconds(run).items():
        report(f"    {stage}", f"{seconds:.1f} s")
