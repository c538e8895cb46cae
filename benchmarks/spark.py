"""Both engines on simulated people: python spark.py [TEMPLATE=PEOPLE ...]

Spark runs in local mode. The post-covid study has no subgroups.
"""

import sys
import tempfile
from pathlib import Path

from measure import EPIMART, judge, measure, report, show_stages
from post_covid import drop_subgroups

SIZES = ("western-cape=346093", "western-cape=3460932", "post-covid=100000", "post-covid=400000")
# The peak of Python's own process, without Java's or the executors'.
ON_SPARK = """
import resource, sys
from epimart.cli import main
status = main(["refresh", sys.argv[1], "--engine", "spark", "--quiet", "--profile"])
print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))
sys.exit(status)
"""


def gigabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e9


def main(template: str, people: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        measure(*EPIMART, "init", template, folder, "--simulate", people)
        drop_subgroups(Path(folder) / "study.toml")
        spark = measure(sys.executable, "-c", ON_SPARK, folder)
        stored = gigabytes(Path(folder) / "output" / "spark")
        duckdb = measure(*EPIMART, "refresh", folder, "--quiet")
        changes = measure(*EPIMART, "diff", folder, "--format", "csv").output.splitlines()[1:]
        report(
            f"{template}, {people:,} people", f"{gigabytes(Path(folder) / 'data'):.2f} GB of CSV"
        )
    show_stages(spark)
    times = f"({spark.seconds:.0f} s, {duckdb.seconds:.0f} s)"
    judge("  Spark's time over DuckDB's", spark.seconds / duckdb.seconds, detail=times)
    judge("  peak GB of the driver's Python", int(spark.output.split()[-1]) / 1e9)
    judge("  GB stored in Spark", stored)
    judge("  results that differ by over 1e-9", len(changes), detail=" ".join(changes[:3]))


if __name__ == "__main__":
    for size in sys.argv[1:] or SIZES:
        name, _, number = size.partition("=")
        main(name, int(number))
