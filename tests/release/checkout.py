"""A release's code, taken from git history and run in a process of its own."""

import io
import json
import os
import re
import shutil
import subprocess
import sys
import tarfile
from dataclasses import dataclass
from pathlib import Path

from support import ROOT, needs

from .releases import DESIGNED_RELATIONS, Release

# The releases ran on no later one.
DUCKDB_1 = ROOT / "build" / "duckdb-1"
SCHEMA = "(core|mart|results|reference|meta)"


def run_as_user(action, *arguments, site=None):
    """What an action of as_user.py returns, with the code in `site`, or else with today's."""
    script = Path(__file__).with_name("as_user.py")
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    if site:
        needs(DUCKDB_1.exists(), "DuckDB 1, which `make test-release` installs")
        environment["PYTHONPATH"] = os.pathsep.join(map(str, (site, DUCKDB_1)))
    done = subprocess.run(
        [sys.executable, script, action, json.dumps(arguments, default=str)],
        env=environment,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 0, f"{action} failed with {site or 'the current code'}\n{done.stderr}"
    answer = json.loads(done.stdout)
    if site:
        assert answer["modules"], "epimart was not imported"
        strays = [path for path in answer["modules"] if not Path(path).is_relative_to(site)]
        assert strays == [], "the release imported code that is not its own"
    return answer["result"]


@dataclass(frozen=True)
class Checkout:
    release: Release
    source: Path
    site: Path

    def run(self, action, *arguments):
        return run_as_user(action, *arguments, site=self.site)

    @property
    def templates(self):
        return {path.parent.name for path in self.source.glob("app/templates/*/study.toml")}

    @property
    def documented_relations(self):
        pages = [self.source / "README.md", *self.source.glob("docs/**/*.md")]
        text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
        names = {f"{schema}.{name}" for schema, name in re.findall(rf"\b{SCHEMA}\.(\w+)", text)}
        # Two kinds of list give the schema only once: "`results.a`, `b` and `c`", and a table's row.
        lists = re.findall(rf"`{SCHEMA}\.\w+`((?:(?:,| and)\s+`\w+`)+)", text)
        lists += re.findall(rf"^\| `{SCHEMA}` \|(.*)", text, re.MULTILINE)
        for schema, listed in lists:
            names |= {f"{schema}.{name}" for name in re.findall(r"`(\w+)`", listed)}
        return names | set(DESIGNED_RELATIONS)


def check_out(release, folder):
    needs(shutil.which("git"), "git")
    archive = subprocess.run(["git", "archive", release.commit], cwd=ROOT, capture_output=True)
    needs(archive.returncode == 0, f"the commit {release.commit} in git history")
    source, site = folder / "source", folder / "site"
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        # Early releases of Python 3.11 have no filters, and 3.12 warns if none is chosen.
        files.extraction_filter = getattr(tarfile, "data_filter", None)
        files.extractall(source)
    shutil.copytree(source / "app", site / "epimart")
    for package in ("loaders", "marts", "reports", "sql"):
        shutil.copytree(source / package, site / "epimart" / package)
    return Checkout(release, source, site)
