"""The post-covid study on simulated people: python post_covid.py [PEOPLE ...] [--subgroups]"""

import re
import sys
import tempfile
from pathlib import Path

from measure import EPIMART, judge, measure, query, report, show_stages


def drop_subgroups(study: Path) -> None:
    study.write_text(re.sub(r"(?s)history_subgroup.*?(?=# ---- Outcomes)", "", study.read_text()))


def main(people: int, subgroups: bool) -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(*EPIMART, "init", "post-covid", folder, "--simulate", people)
        if not subgroups:
            drop_subgroups(Path(folder) / "study.toml")
        run = measure(*EPIMART, "refresh", folder, "--quiet", "--profile")
        ((analyses,),) = query(folder, "select count(distinct analysis) from results.model_fit")
    has_target = people == 1_000_000 and not subgroups
    report(
        f"post-covid, {people:,} people",
        f"{analyses} analyses, subgroups {'on' if subgroups else 'off'}",
    )
    show_stages(run)
    judge("  seconds", run.seconds, "< 600" if has_target else "")
    judge("  microseconds a person", 1e6 * run.seconds / people)
    judge("  peak GB", run.gigabytes, "< 6" if has_target else "")


if __name__ == "__main__":
    for size in [int(word) for word in sys.argv[1:] if word.isdigit()] or [1_000_000, 5_000_000]:
        main(size, "--subgroups" in sys.argv)
