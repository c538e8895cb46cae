"""Poisson regression beside R's survSplit and glm, and matching beside MatchIt, on simulated people.

There are 1,000,000, of whom 100,000 are treated.
Both sides are timed from data that is loaded to the result. For epimart that is the steps that split, fit,
score and match. Its whole refresh, which also loads, checks, stores and reports, is given too.
"""

import re
import sys
import tempfile
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from measure import EPIMART, judge, measure, query, report

PEOPLE = 1_000_000
SETTING = """
title = "Benchmark"
simulated = true
[sources.cohort.columns]
birth_date.type = "date"
exposed.type = "boolean"
""" + "".join(f'x{n}.type = "number"\n' for n in range(6))
STUDIES = {
    "poisson": """
[analyses.rates]
type = "poisson"
covariates = ["exposed", "sex", "age_band", "calendar_period"]
age_bands = [0, 45, 50, 55, 60, 65, 70, 75, 80, 85]
split_by_age = true
calendar_periods = [2005, 2010, 2015]
""",
    "matching": """
[propensity.exposure]
treatment = "exposed"
covariates = ["sex", "x0", "x1", "x2", "x3", "x4", "x5"]
method = "match"
""",
}
# The steps that do what R is timed for, the result to compare, and how many times faster they should be.
CASES = {
    "poisson": (
        "Fitting",
        "select log_ratio from results.rate_ratio where variable = 'exposed'",
        20,
    ),
    "matching": (
        "Fitting|Scoring|Building mart.propensity_score",
        "select max(kept) from results.propensity_total",
        5,
    ),
}


def write(path: str) -> None:
    random, origin = np.random.default_rng(1), np.datetime64("2000-01-01")
    x = {f"x{n}": np.round(random.normal(0, 1, PEOPLE), 4) for n in range(6)}
    is_exposed = (
        np.argsort(np.argsort(0.3 * sum(x.values()) + random.logistic(size=PEOPLE))) >= 0.9 * PEOPLE
    )
    age, entry = random.uniform(40, 80, PEOPLE), random.integers(0, 3652, PEOPLE)
    rate = 0.004 * np.exp(0.07 * (age - 50) + 0.4 * is_exposed)
    outcome, end = random.exponential(365.25 / rate), random.uniform(0, 7304 - entry)
    people = {
        "person_id": np.arange(PEOPLE),
        "sex": random.choice(["female", "male"], PEOPLE),
        "birth_date": origin + entry - (age * 365.25).astype(int),
        "entry_date": origin + entry,
        "exit_date": origin + entry + np.minimum(outcome, end).astype(int),
        "event": (outcome < end).astype(int),
        "exposed": is_exposed.astype(int),
    }
    dates = ", ".join(f"cast({name} as date) as {name}" for name in people if name.endswith("date"))
    duckdb.from_df(pd.DataFrame(people | x)).select(f"* replace ({dates})").write_csv(path)


def main(cases: list[str]) -> None:
    with tempfile.TemporaryDirectory() as folder:
        data = Path(folder) / "cohort.csv"
        # In a process of its own, since a child's peak memory starts at its parent's.
        measure(sys.executable, __file__, "write", data)
        for case in cases:
            (steps, sql, target), study = CASES[case], Path(folder) / case
            study.mkdir()
            (study / "study.toml").write_text(SETTING + STUDIES[case])
            ours = measure(*EPIMART, "refresh", study, "--data", folder, "--profile")
            timed = re.findall(rf"([\d.]+) s +\d+%  (?:{steps})", ours.output)
            seconds, result = sum(map(float, timed)), float(query(study, sql)[0][0])
            report(case.capitalize(), f"{seconds:.2f} s, of a refresh of {ours.seconds:.1f} s")
            judge("  peak memory, GB", ours.gigabytes, "< 4")
            theirs = measure("Rscript", Path(__file__).with_suffix(".R"), case, data)
            r_seconds, r_result = map(float, theirs.output.split())
            judge(
                "  times faster than R",
                r_seconds / seconds,
                f">= {target}",
                f"({r_seconds:.0f} s, {theirs.gigabytes:.1f} GB)",
            )
            judge("  R's whole process over the whole refresh", theirs.seconds / ours.seconds)
            report("  the result, and R's", f"{result:.7g}, {r_result:.7g}")


if __name__ == "__main__":
    write(sys.argv[2]) if sys.argv[1:2] == ["write"] else main(sys.argv[1:] or list(CASES))
