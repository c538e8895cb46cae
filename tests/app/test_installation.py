"""The package works where it is installed, away from this checkout."""

import os
import shutil
import subprocess
import sys

from support import ROOT

# The command as its script runs it, but small. tests/app/test_templates.py runs every template.
SMALL_DEMO = """
import runpy
from epimart.commands.scaffold import TEMPLATES
TEMPLATES.clear()
TEMPLATES.update({"line-list": 500, "incidence": 500})
runpy.run_module("epimart", run_name="__main__")
"""


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


def install(route, folder):
    source, site = folder / "source", folder / "site"
    leftovers = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "epimart-demo")
    shutil.copytree(ROOT, source, ignore=leftovers)
    pip = [sys.executable, "-m", "pip"]
    if route == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", source, "-w", folder)
        (target,) = folder.glob("*.whl")
    else:
        git = ["git", "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            run(*git, *step)
        target = f"git+{source.as_uri()}"
    run(
        *pip,
        "install",
        "--no-deps",
        "--no-build-isolation",
        "--no-compile",
        "--target",
        site,
        target,
    )
    assert {p.name for p in site.iterdir() if "dist-info" not in p.name} == {"bin", "epimart"}
    return site


def installed_files(site):
    paths = (*site.glob("bin/*"), *site.glob("epimart/**/*"))
    return {path.relative_to(site): path.read_bytes() for path in paths if path.is_file()}


def test_the_demo_runs_from_an_installation(tmp_path):
    site, from_git = (install(route, tmp_path / route) for route in ("wheel", "git"))
    # So what runs from one runs from the other.
    assert installed_files(site) == installed_files(from_git)
    for folder in ("app", "loaders", "marts", "reports", "sql"):
        home = site / "epimart" / folder.replace("app", "")
        sources = (p for p in (ROOT / folder).rglob("*.*") if "__pycache__" not in p.parts)
        assert [p for p in sources if not (home / p.relative_to(ROOT / folder)).exists()] == []

    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import epimart; print(epimart)", **elsewhere)
    assert "demo" in run(site / "bin" / "epimart", "--help", **elsewhere)
    run(sys.executable, "-c", SMALL_DEMO, "demo", **elsewhere)
    assert len(list(tmp_path.glob("epimart-demo/*/output/reports/index.html"))) == 2
