"""The post-covid study on simulated people: python post_covid.py [PEOPLE ...] [--subgroups]"""

import os
import re
import sys
import tempfile
from pathlib import Path

from measure import EPIMART, judge, measure, query, report, show_stages


def drop_subgroups(study: Path) -> None:
    study.write_text(re.sub(r"(?s)history_subgroup.*?(?=# ---- Outcomes)", "", study.read_text()))


def main(people: int, subgroups: bool) -> None:
    """Beside the release, both run that release's template on its simulated data."""
    python = os.environ.get("RELEASE_PYTHON") if people == 1_000_000 else None
    release = (python, "-m", "epimart") if python else None
    with tempfile.TemporaryDirectory() as folder:
        measure(*(release or EPIMART), "init", "post-covid", folder, "--simulate", people)
        if not subgroups:
            drop_subgroups(Path(folder) / "study.toml")
        run = measure(*EPIMART, "refresh", folder, "--quiet", "--profile")
        ((analyses,),) = query(folder, "select count(distinct analysis) from results.model_fit")
        report(
            f"post-covid, {people:,} people",
            f"{analyses} analyses, subgroups {'on' if subgroups else 'off'}",
        )
        show_stages(run)
        judge("  seconds", run.seconds)
        judge("  peak GB", run.gigabytes, "< 8")
        if release:
            old = measure(*release, "refresh", folder, "--quiet", "--output", Path(folder) / "old")
            judge(
                "  over the release", run.seconds / old.seconds, "<= 0.5", f"({old.seconds:.0f} s)"
            )


if __name__ == "__main__":
    for size in [int(word) for word in sys.argv[1:] if word.isdigit()] or [1_000_000, 5_000_000]:
        main(size, "--subgroups" in sys.argv)
