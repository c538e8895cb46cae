"""Writing the reports folder, from the released copy of the results."""

import hashlib
import json
from pathlib import Path

from epimart.marts.building.meta import Run
from epimart.marts.engines.engine import Engine
from epimart.marts.plan import Plan
from epimart.marts.progress import Progress
from epimart.marts.release import Policy, open_release
from epimart.reports.exhibits import build_exhibits, build_quality_exhibits
from epimart.reports.figures import render_figure
from epimart.reports.formats.csv_file import write_formatted, write_tidy
from epimart.reports.formats.pages import read_dictionary, write_pages
from epimart.reports.formats.word import write_appendix
from epimart.reports.formats.workbook import write_workbook
from epimart.reports.methods import write_methods

SIMULATED = "Simulated data. No number here describes real people or places."


def write_reports(folder: Path, plan: Plan, run: Run, engine: Engine, progress: Progress) -> None:
    folder.mkdir()
    dictionary = read_dictionary(engine)
    with open_release(plan, engine) as release:
        exhibits, checks = build_exhibits(release), build_quality_exhibits(release)
    policy, study = release.policy, plan.study
    figures: dict[str, dict[str, bytes]] = {"svg": {}, "png": {}}
    for exhibit in (*exhibits, *checks):
        write_formatted(exhibit.table, folder / f"{exhibit.name}.csv", run.simulated)
        write_tidy(exhibit.table, folder / f"{exhibit.name}.tidy.csv", run.simulated)
        if exhibit.table.figure:
            for kind, content in render_figure(exhibit.table.figure, run.simulated).items():
                (folder / f"{exhibit.name}.{kind}").write_bytes(content)
                figures[kind][exhibit.name] = content

    notices = [
        *progress.warnings,
        *(f"Not run: {name}: {why}" for name, why in progress.not_run.items()),
    ]
    methods = write_methods(plan, policy, run.epimart_version)
    marks = [SIMULATED] if run.simulated else []
    provenance = (
        f"Run {run.run_id}, on {run.started_at:%Y-%m-%d at %H:%M} UTC, with epimart "
        f"{run.epimart_version}."
    )
    write_workbook(
        folder / "tables.xlsx", [*exhibits, *checks], [*marks, policy.statement, provenance]
    )
    front_matter = {
        "": [*marks, *filter(None, study.description.split("\n\n"))],
        "Cautions": notices,
        "Methods": methods,
    }
    footer = f"Simulated data. {provenance}" if run.simulated else provenance
    write_appendix(
        folder / "appendix.docx", study.title, front_matter, exhibits, figures["png"], footer
    )
    context = {
        **{"study": study, "run": run, "policy": policy, "notices": notices, "methods": methods},
        **{
            "figures": figures["svg"],
            "inputs": plan.loaded.inputs,
            "dictionary": dictionary,
            "provenance": provenance,
        },
    }
    write_pages(folder, context, {"index.html": exhibits, "data-quality.html": checks})
    _write_manifest(folder, run, policy)


def _write_manifest(folder: Path, run: Run, policy: Policy) -> None:
    files = [
        {
            "file": path.name,
            "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
            "policy": policy.name,
        }
        for path in sorted(folder.iterdir())
    ]
    settings = policy.settings.model_dump() if policy.is_active else {}
    disclosure = {**settings, "policy": policy.name, "statement": policy.statement}
    manifest = {
        "run_id": run.run_id,
        "simulated": run.simulated,
        "disclosure": disclosure,
        "files": files,
    }
    (folder / "manifest.json").write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
