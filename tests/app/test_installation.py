"""The package works where it is installed, away from this checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from epimart.commands.scaffold import TEMPLATES
from support import ROOT


def run(*command, **options):
    done = subprocess.run([*map(str, command)], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_the_demo_runs_from_an_installation(route, tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    leftovers = shutil.ignore_patterns(".*", "build", "*.egg-info", "__pycache__", "epimart-demo")
    shutil.copytree(ROOT, source, ignore=leftovers)
    pip = [sys.executable, "-m", "pip"]
    if route == "wheel":
        run(*pip, "wheel", "--no-deps", "--no-build-isolation", source, "-w", tmp_path)
        (target,) = tmp_path.glob("*.whl")
    else:
        git = ["git", "-C", source, "-c", "user.name=Test", "-c", "user.email=test@example.org"]
        for step in (["init"], ["add", "."], ["commit", "--no-gpg-sign", "-m", "Test"]):
            run(*git, *step)
        target = f"git+{source.as_uri()}"
    run(*pip, "install", "--no-deps", "--no-build-isolation", "--target", site, target)
    assert {p.name for p in site.iterdir() if "dist-info" not in p.name} == {"bin", "epimart"}

    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import epimart; print(epimart)", **elsewhere)
    run(site / "bin" / "epimart", "demo", **elsewhere)
    assert len(list(tmp_path.glob("epimart-demo/*/output/reports/index.html"))) == len(TEMPLATES)
