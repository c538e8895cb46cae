"""The post-covid study on simulated people: python post_covid.py [PEOPLE] [--subgroups]"""

import re
import sys
import tempfile
from pathlib import Path

from measure import measure, report

EPIMART = (sys.executable, "-m", "epimart")


def main(people: int, subgroups: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(*EPIMART, "init", "post-covid", folder, "--simulate", people)
        study = Path(folder) / "study.toml"
        if not subgroups:
            study.write_text(
                re.sub(r"(?s)history_subgroup.*?(?=# ---- Outcomes)", "", study.read_text())
            )
        run = measure(*EPIMART, "refresh", folder, "--quiet")
        fitted = "select count(distinct analysis) as n from results.model_fit"
        analyses = measure(*EPIMART, "query", folder, fitted, "--format", "csv").output.split()[-1]
    has_target = people == 1_000_000 and not subgroups
    report(
        f"post-covid, {people:,} people",
        f"{analyses} analyses, subgroups {'on' if subgroups else 'off'}",
    )
    report(
        "  seconds",
        f"{run.seconds:.0f}",
        *(("< 600", run.seconds < 600) if has_target else ("", None)),
    )
    report(
        "  peak GB",
        f"{run.gigabytes:.1f}",
        *(("< 6", run.gigabytes < 6) if has_target else ("", None)),
    )


if __name__ == "__main__":
    main(
        next((int(word) for word in sys.argv[1:] if word.isdigit()), 1_000_000),
        "--subgroups" in sys.argv,
    )
