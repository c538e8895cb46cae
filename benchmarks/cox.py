"""Cox regression beside R's coxph, from simulated data in memory to estimates.

A: 3,460,932 people, about 625 deaths, 15 indicators, 13 strata, 100 days.
B: 1,000,000 people in about 1.49 million (start, stop] rows, about 22,000 events, 37 terms of which
6 are continuous, 9 strata, variance clustered by person.
"""

import sys
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd
from measure import judge, measure, report

TARGETS = {"A": 50, "B": 30}


def case_a(random: np.random.Generator) -> pd.DataFrame:
    people = 3_460_932
    factors = [(0.58, 0.42), (0.56, 0.17, 0.13, 0.08, 0.06), (0.92, 0.013, 0.014, 0.02, 0.033)]
    factors += [(0.84, 0.16), (0.98, 0.02), (0.94, 0.06), (0.9, 0.08, 0.02), (0.84, 0.16)]
    levels = [random.choice(len(shares), people, p=shares) for shares in factors]
    terms = [
        x == level
        for x, shares in zip(levels, factors, strict=True)
        for level in range(1, len(shares))
    ]
    hazard = np.exp(sum(random.uniform(0.2, 1.5) * term for term in terms))
    death = np.ceil(random.exponential(100 * hazard.sum() / 625 / hazard))
    end = np.minimum(np.ceil(random.exponential(50_000, people)), 100)
    columns = {f"x{n}": term.astype(int) for n, term in enumerate(terms)}
    outcome = {"stop": np.minimum(death, end).astype(int), "event": (death <= end).astype(int)}
    return pd.DataFrame({**columns, **outcome, "stratum": random.integers(0, 13, people)})


def case_b(random: np.random.Generator) -> pd.DataFrame:
    people, days = 1_000_000, 666
    columns = {f"x{n}": np.round(random.normal(0, 1, people), 3) for n in range(6)}
    columns |= {
        f"x{n}": (random.random(people) < random.uniform(0.02, 0.4)).astype(int)
        for n in range(6, 29)
    }
    hazard = np.exp(sum(random.uniform(-0.2, 0.4) * x for x in columns.values()))
    outcome = np.ceil(random.exponential(490 * hazard.sum() / 22_000 / hazard))
    end = np.minimum(outcome, random.integers(340, days + 1, people))
    infected = np.where(random.random(people) < 0.113, random.integers(1, days, people), np.inf)
    edges = [
        np.zeros(people),
        *(infected + day for day in (0, 7, 14, 28, 56, 84, 182, 366, np.inf)),
    ]
    person = pd.DataFrame(
        {**columns, "person": np.arange(people), "stratum": random.integers(0, 9, people)}
    )
    parts = []
    for period, (start, stop) in enumerate(zip(edges, edges[1:], strict=False)):  # noqa: RUF007
        stop, kept = np.minimum(stop, end), start < end
        times = {"start": start[kept], "stop": stop[kept], "event": (stop == outcome)[kept]}
        periods = {f"x{28 + n}": int(n == period) for n in range(1, 9)}
        parts.append(person[kept].assign(**periods, **{k: v.astype(int) for k, v in times.items()}))
    return pd.concat(parts).sort_values(["person", "start"])


def fit(case: str, path: str) -> None:
    from epimart import fit_cox

    # Whole numbers take four bytes, as they do in R.
    whole = pd.read_csv(path, nrows=1000).select_dtypes("integer")
    data = pd.read_csv(path, dtype=dict.fromkeys(whole, "int32"))
    options = {"start": "start", "cluster": "person"} if case == "B" else {}
    started = time.perf_counter()
    covariates = [name for name in data if name.startswith("x")]
    summary = fit_cox(data, "stop", "event", covariates, strata="stratum", **options).summary
    print(time.perf_counter() - started, *summary["log_hr"], *summary["std_error"])


def write(case: str, path: str) -> None:
    data = {"A": case_a, "B": case_b}[case](np.random.default_rng(1))
    duckdb.from_df(data).write_csv(path)
    print(f"{len(data):,} rows, {data['event'].sum():,} events", end="")


def main() -> None:
    for case, target in TARGETS.items():
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "data.csv"
            # In a process of its own, since a child's peak memory starts at its parent's.
            report(f"Cox {case}", measure(sys.executable, __file__, "write", case, path).output)
            ours = measure(sys.executable, __file__, "fit", case, path)
            theirs = measure("Rscript", Path(__file__).with_suffix(".R"), case, path)
        (seconds, *mine), (r_seconds, *rs) = (
            [*map(float, each.output.split())] for each in (ours, theirs)
        )
        speed, memory = r_seconds / seconds, ours.gigabytes / theirs.gigabytes
        gap = np.abs(np.subtract(mine, rs)).max()
        judge(
            "  times faster than R", speed, f">= {target}", f"({seconds:.2f} s, {r_seconds:.0f} s)"
        )
        sizes = f"({ours.gigabytes:.2f} GB, {theirs.gigabytes:.2f} GB)"
        judge("  share of R's peak memory", memory, "< 0.333", sizes)
        judge("  largest difference from R", float(gap), "< 1e-6")


if __name__ == "__main__":
    {"fit": fit, "write": write}[sys.argv[1]](*sys.argv[2:]) if sys.argv[1:] else main()
