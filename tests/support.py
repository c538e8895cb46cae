"""Helpers for building small studies in tests."""

import os
import re
import textwrap
from contextlib import contextmanager
from pathlib import Path

import pytest

import epimart
from epimart.backends.choice import backend_of, choose_engine
from epimart.backends.interface import Job
from epimart.loaders.readers.extract import path_literal
from epimart.marts.building.graph import create_macros
from epimart.marts.building.meta import create_meta
from epimart.marts.building.sqlfile import read_sql_files
from epimart.marts.engines.engine import Engine
from epimart.marts.plan import fixed_context
from epimart.marts.progress import Progress
from epimart.marts.study_file import read_study
from epimart.marts.urls import local_path
from epimart.output.folders import Folders
from epimart.output.run_history import CurrentRun
from epimart.refreshing import building

ROOT = Path(__file__).parents[1]
COHORT_HEADER = "person_id,sex,age,entry_date,exit_date,event"


def needs(present, what):
    if not present:
        pytest.fail(f"needs {what}") if os.environ.get("CI") else pytest.skip(f"needs {what}")


def shared(relative):
    path = ROOT.parent / "shared" / relative
    needs(path.exists(), f"the public test data in ../shared/{relative}")
    return path


def text(block):
    return textwrap.dedent(block).strip() + "\n"


def write_study(folder, toml, **extracts):
    """Each keyword is an extract's name, with its text or bytes."""
    (folder / "data").mkdir(parents=True, exist_ok=True)
    (folder / "study.toml").write_text('title = "Test"\n' + text(toml), encoding="utf-8")
    for name, content in extracts.items():
        data = content if isinstance(content, bytes) else text(content).encode()
        (folder / "data" / f"{name}.csv").write_bytes(data)
    return folder


class Mart:
    def __init__(self, refreshed):
        self.refreshed = refreshed
        self.warnings = " ".join(refreshed.warnings)
        self.reports = refreshed.report.parent

    def rows(self, sql):
        """Relations that are in Spark are read from their files."""
        with Engine.read(self.refreshed.mart) as engine:
            for name, location in engine.rows("select relation, location from meta.spark_relation"):
                files = f"read_parquet({path_literal(local_path(location))} || '/*.parquet')"
                if re.search(pattern := rf"(?<![\w'.]){name}\b", sql):
                    engine.execute(
                        f"create temporary view {name.partition('.')[2]} as from {files}"
                    )
                    sql = re.sub(pattern, name.partition(".")[2], sql)
            return engine.rows(sql)

    def row(self, sql):
        (row,) = self.rows(sql)
        return row

    def value(self, sql):
        return self.row(sql)[0]

    def column(self, sql):
        return [row[0] for row in self.rows(sql)]

    def columns(self, sql):
        """One after another."""
        return [value for column in zip(*self.rows(sql), strict=True) for value in column]

    def report(self, name):
        return (self.reports / name).read_text(encoding="utf-8-sig")


def build(folder, toml, **extracts):
    return Mart(epimart.refresh(write_study(folder, toml, **extracts)))


@contextmanager
def bare_mart(folder, data=None, spark=None):
    """A study's job, backend and engine, with `meta` and the macros in its mart, and nothing loaded."""
    folders = Folders.of(folder, data, folder)
    study = read_study(folder)
    job = Job(study, folders, folder, CurrentRun(Progress()))
    with (
        backend_of(choose_engine(study, None, spark)).start(job, spark) as backend,
        backend.open_mart(None) as resources,
    ):
        create_meta(resources.engine)
        create_macros(read_sql_files(folder), fixed_context(study), resources.engine)
        yield job, backend, resources.engine


def example(name, output, data=None):
    return Mart(epimart.refresh(ROOT / "examples" / name, shared(f"data/{data or name}"), output))


def failure(kind, folder, toml, **extracts):
    with pytest.raises(kind) as caught:
        build(folder, toml, **extracts)
    return str(caught.value)


def all_results(mart):
    relations = mart.column("select relation from meta.relation where relation like 'results.%'")
    return {name: mart.rows(f"from {name} order by all") for name in relations}


@contextmanager
def without_reports():
    """For tests that read only the mart, where drawing the reports would take as long again."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(building, "write_reports", lambda folders, *_: folders.reports.mkdir() or [])
        yield
