"""Writing the reports, from the released copy of the results, and beside them the exact preview."""

import hashlib
import json
import pickle
from base64 import b64decode, b64encode
from dataclasses import dataclass
from pathlib import Path

from epimart.marts.building.kept import Kept
from epimart.marts.building.meta import Run
from epimart.marts.exhibits.figures import Figure
from epimart.marts.exhibits.table import Exhibit
from epimart.marts.plan import Plan
from epimart.marts.progress import Progress, without_details
from epimart.marts.release import Results, protected
from epimart.reports.checking import write_checking
from epimart.reports.exhibits import (
    build_exhibits,
    build_overview,
    build_quality_exhibits,
    build_review_exhibits,
)
from epimart.reports.exhibits.withheld import summarise_withheld
from epimart.reports.figures import render_figure
from epimart.reports.formats.csv_file import write_formatted, write_tidy
from epimart.reports.formats.pages import (
    REVIEW_PAGE,
    Dictionary,
    read_dictionary,
    without_names,
    write_pages,
)
from epimart.reports.formats.word import write_appendix
from epimart.reports.formats.workbook import write_workbook
from epimart.reports.marks import NOT_FOR_RELEASE, Marks
from epimart.reports.methods import write_methods

PREVIEW_STATEMENT = (
    "This is the preview. The files in reports/ are the same after disclosure control."
)


@dataclass(frozen=True)
class ReportFolders:
    reports: Path
    # These two hold exact values, and are made only while a disclosure policy applies.
    preview: Path
    checking: Path


def write_reports(folders: ReportFolders, plan: Plan, run: Run, kept: Kept) -> list[str]:
    """Returns what there is to say of how much was withheld."""
    engine, progress = kept.fingerprints.engine, kept.fingerprints.progress
    dictionary, exact = read_dictionary(engine), Results.exact(plan, kept)
    with protected(exact) as results:
        report = _Report(results, run, progress, dictionary)
        report.write(folders.reports)
        if not results.is_protected:
            return []
        summary = summarise_withheld(report.every_exhibit)
        marks, context = (
            Marks(run.simulated, is_private=True),
            report.context | {"summary": summary},
        )
        write_checking(folders.checking, report.contents, report.files, results, context, marks)
    if plan.study.disclosure.preview:
        write_preview(folders.preview, exact, run, progress, dictionary)
    return summary


def write_preview(
    folder: Path, exact: Results, run: Run, progress: Progress, dictionary: Dictionary
) -> None:
    _Report(exact, run, progress, dictionary).write(folder)


class _Report:
    def __init__(
        self, results: Results, run: Run, progress: Progress, dictionary: Dictionary
    ) -> None:
        self.plan, self.policy, self.run = results.plan, results.policy, run
        self.kept = results.kept
        self.exhibits, self.checks = build_exhibits(results), build_quality_exhibits(results)
        self.review, self.overview = build_review_exhibits(results), build_overview(results)
        self.marks = Marks(run.simulated, self.policy.is_active and not results.is_protected)
        self.statement = PREVIEW_STATEMENT if self.marks.is_private else self.policy.statement
        safe = results.rare.without_conditions
        self.notices = [*map(safe, _notices(progress, results))]
        self.methods = [*map(safe, write_methods(self.plan, self.statement, run.epimart_version))]
        self.dictionary = without_names(dictionary, results.rare.names_condition)
        self.provenance = (
            f"Run {run.run_id}, on {run.started_at:%Y-%m-%d at %H:%M} UTC, with epimart "
            f"{run.epimart_version}."
        )
        # Each file that has been written, with its hash.
        self.files: dict[str, str] = {}

    @property
    def every_exhibit(self) -> list[Exhibit]:
        return [*self.exhibits, *self.review, *self.checks]

    @property
    def contents(self) -> dict[str, list[Exhibit]]:
        """The exhibits in each file."""
        own = {
            f"{each.name}.{ending}": [each]
            for each in self.every_exhibit
            for ending in ("csv", "tidy.csv", "svg", "png")
        }
        whole = {"tables.xlsx": self.every_exhibit, "appendix.docx": self.exhibits}
        return own | whole | self._pages | {"index.html": [*self.overview, *self.exhibits]}

    @property
    def _pages(self) -> dict[str, list[Exhibit]]:
        review = {REVIEW_PAGE: self.review} if self.review else {}
        return {"index.html": self.exhibits, "data-quality.html": self.checks, **review}

    @property
    def context(self) -> dict[str, object]:
        """For its pages."""
        return {
            "study": self.plan.study,
            "inputs": self.plan.loaded.inputs,
            "run": self.run,
            "marks": self.marks,
            "policy": self.policy,
            "statement": self.statement,
            "overview": self.overview,
            "notices": self.notices,
            "methods": self.methods,
            "dictionary": self.dictionary,
            "provenance": self.provenance,
        }

    def write(self, folder: Path) -> None:
        folder.mkdir()
        study, marks = self.plan.study, self.marks
        figures = self._write_exhibits(folder)
        write_workbook(
            folder / "tables.xlsx",
            self.every_exhibit,
            [*marks.sentences, self.statement, self.provenance],
            NOT_FOR_RELEASE * marks.is_private,
        )
        front_matter = {
            "": [*marks.sentences, *filter(None, study.description.split("\n\n"))],
            "Cautions": self.notices,
            "Methods": self.methods,
        }
        footer = ". ".join([*marks.words, self.provenance])
        write_appendix(
            folder / "appendix.docx",
            study.title,
            front_matter,
            self.exhibits,
            figures["png"],
            footer,
        )
        write_pages(folder, self.context | {"figures": figures["svg"]}, self._pages)
        self.files = {path.name: _hash(path) for path in sorted(folder.iterdir())}
        self._write_manifest(manifest := folder / "manifest.json")
        self.files[manifest.name] = _hash(manifest)

    def _write_exhibits(self, folder: Path) -> dict[str, dict[str, bytes]]:
        """Returns the figures, by their format and then their name."""
        figures: dict[str, dict[str, bytes]] = {"svg": {}, "png": {}}
        for exhibit in self.every_exhibit:
            write_formatted(exhibit.table, folder / f"{exhibit.name}.csv", self.marks)
            write_tidy(exhibit.table, folder / f"{exhibit.name}.tidy.csv", self.marks)
            if exhibit.table.figure:
                for kind, content in self._drawn(exhibit.table.figure).items():
                    (folder / f"{exhibit.name}.{kind}").write_bytes(content)
                    figures[kind][exhibit.name] = content
        return figures

    def _drawn(self, shape: Figure) -> dict[str, bytes]:
        def draw() -> dict[str, str]:
            drawn = render_figure(shape, self.marks.words)
            return {kind: b64encode(content).decode() for kind, content in drawn.items()}

        # A repr would shorten a long array.
        built_from = hashlib.sha256(pickle.dumps(shape)).hexdigest(), self.marks.words
        encoded = self.kept.answer("figures", built_from, draw)
        return {kind: b64decode(text) for kind, text in encoded.items()}

    def _write_manifest(self, path: Path) -> None:
        policy, name = self.policy, "none" if self.marks.is_private else self.policy.name
        is_protected = policy.is_active and not self.marks.is_private
        settings = policy.settings.model_dump(exclude={"preview"}) if is_protected else {}
        statement = " ".join([f"{NOT_FOR_RELEASE}."] * self.marks.is_private + [self.statement])
        manifest = {
            "run_id": self.run.run_id,
            "simulated": self.run.simulated,
            "disclosure": {**settings, "policy": name, "statement": statement},
            "files": [
                {"file": n, "sha256": each, "policy": name} for n, each in self.files.items()
            ],
        }
        path.write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")


def _hash(path: Path) -> str:
    return hashlib.sha256(path.read_bytes()).hexdigest()


def _quotable(warning: str, progress: Progress) -> str:
    if origin := progress.unchecked.get(warning):
        return (
            f"{origin} gave a warning, which is not quoted since it is made from the data. "
            "See meta.warning."
        )
    return without_details(warning)


def _notices(progress: Progress, results: Results) -> list[str]:
    warnings = progress.warnings
    if results.is_protected:
        warnings = [_quotable(each, progress) for each in warnings]
    not_run = (f"Not run: {name}: {why}" for name, why in progress.not_run.items())
    return [*dict.fromkeys([*warnings, *not_run])]
