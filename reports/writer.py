"""Writing the reports folder: one self-contained page, and a file for each table and figure."""

import base64
from itertools import groupby
from pathlib import Path

import jinja2

from epimart.marts.engine import Engine
from epimart.marts.journal import Journal
from epimart.marts.meta import Run
from epimart.marts.plan import Plan
from epimart.reports.builders import build_exhibits, build_quality_exhibits
from epimart.reports.csv_file import write_formatted
from epimart.reports.drawing import render_svg
from epimart.reports.table import Table


def _spanners(table: Table) -> list[tuple[str, int]]:
    spans = [(text, len(list(same))) for text, same in groupby(c.spanner for c in table.columns)]
    return spans if any(text for text, _ in spans) else []


def write_reports(folder: Path, plan: Plan, run: Run, engine: Engine, journal: Journal) -> None:
    folder.mkdir()
    exhibits = build_exhibits(plan, engine, journal.not_run)
    checks = build_quality_exhibits(plan, engine)
    figures = {}
    for exhibit in (*exhibits, *checks):
        write_formatted(exhibit.table, folder / f"{exhibit.name}.csv", run.simulated)
        if exhibit.table.draw:
            svg = render_svg(exhibit.table.draw, run.simulated)
            (folder / f"{exhibit.name}.svg").write_bytes(svg)
            figures[exhibit.name] = base64.b64encode(svg).decode()
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "page"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    for name, shown in {"index.html": exhibits, "data-quality.html": checks}.items():
        page = environment.get_template("index.html").render(
            page=name,
            study=plan.study,
            run=run,
            exhibits=shown,
            figures=figures,
            inputs=plan.loaded.inputs,
            journal=journal,
            spanners=_spanners,
        )
        (folder / name).write_text(page, encoding="utf-8")
