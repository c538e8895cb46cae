"""The manual's examples run as they are written."""

import os
import re
import subprocess
import sys
from pathlib import Path

import epimart
from support import ROOT, Mart


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def test_the_tutorial(tmp_path):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    script = "".join(blocks("tutorial.md", "sh"))
    done = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.returncode == 0, done.stderr
    adults = [
        line
        for line in (tmp_path / "cases.csv").read_text().splitlines()[1:]
        if int(line.split(";")[2]) >= 20
    ]
    assert f",All,{5 * round(len(adults) / 5)},".encode() in done.stdout


def test_the_cookbook(tmp_path):
    epimart.init("western-cape", tmp_path, simulate=3000)
    mart = Mart(epimart.refresh(tmp_path))
    assert [sql for sql in blocks("cookbook.md", "sql") if not mart.rows(sql)] == []


def test_links_between_pages_lead_somewhere():
    pages = [ROOT / "README.md", *ROOT.glob("docs/*.md")]
    links = [
        (page, link) for page in pages for link in re.findall(r"\]\(([^)#]+)", page.read_text())
    ]
    assert [link for page, link in links if not (page.parent / link).exists()] == []
