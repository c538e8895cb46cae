"""Monthly incidence against the loading of its files: python incidence.py [PEOPLE]"""

import re
import sys
import tempfile
from pathlib import Path

from measure import EPIMART, judge, measure, query, report, show_stages, stage_seconds

MONTHLY = """
[analyses.monthly]
type = "incidence"
outcome = "pneumonia"
interval = "month"
washout_days = 30
repeated = true
by = ["all", ["sex", "age_band"]]
"""


def main(people: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(*EPIMART, "init", "incidence", folder, "--simulate", people)
        study = Path(folder) / "study.toml"
        study.write_text(re.sub(r"(?s)\[analyses\..*", MONTHLY, study.read_text()))
        run = measure(*EPIMART, "refresh", folder, "--quiet", "--profile")
        ((events,),) = query(folder, "select count(*) from core.event")
    report(f"incidence, {people:,} people", f"{int(events):,} events")
    show_stages(run)
    seconds = stage_seconds(run)
    work = seconds["codes and conditions"] + seconds["tables and audits"]
    judge(
        "  codes, cohort and incidence, over loading",
        work / seconds["loading and checking"],
        "<= 1",
    )
    judge("  peak GB", run.gigabytes, "< 4")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 3_460_932)
