"""The HTML pages: results, codelist review, data quality and dictionary. None needs a network."""

import base64
import hashlib
from collections.abc import Callable, Mapping
from functools import cache
from html import escape
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any

import jinja2

from epimart.marts.engines.engine import CATALOGUE, Engine
from epimart.marts.exhibits.table import UNLISTED, Table
from epimart.marts.templating import compiled_templates
from epimart.reports.formats import lineage
from epimart.reports.formats.fragments import PAGE_FILES, Fragment, for_notebook

REVIEW_PAGE = "codelist-review.html"
PAGES = {
    "index.html": "Results",
    REVIEW_PAGE: "Codelist review",
    "data-quality.html": "Data quality",
    "dictionary.html": "Data dictionary",
}
DOWNLOADS = {"appendix.docx": "Word", "tables.xlsx": "Excel", "manifest.json": "Manifest"}
Dictionary = dict[str, dict[str, Any]]
# A table with more rows can be sorted and filtered.
LONG_TABLE = 20


def read_dictionary(engine: Engine) -> Dictionary:
    """Each relation's comment, columns, lineage and SQL."""
    here = f"where database_name = '{CATALOGUE}'"
    comments = dict(
        engine.rows(
            f"select schema_name || '.' || table_name, comment from duckdb_tables() {here} "
            f"union all select schema_name || '.' || view_name, comment from duckdb_views() {here}"
        )
    )
    lineage = engine.rows("select relation, depends_on from meta.lineage order by all")
    relations = {
        each["relation"]: each for each in engine.records("from meta.relation order by relation")
    }
    columns = engine.rows(
        "select schema_name || '.' || table_name, column_name, data_type, comment "
        f"from duckdb_columns() {here} order by 1, column_index"
    )
    for name, own in groupby(columns, itemgetter(0)):
        if name in relations:
            reads = [source for reader, source in lineage if reader == name and source in relations]
            relations[name] |= {
                "comment": comments[name],
                "columns": [row[1:] for row in own],
                "reads": reads,
            }
    return relations


def without_names(dictionary: Dictionary, is_unsafe: Callable[[str], bool]) -> Dictionary:
    """Less the columns and the SQL that name what may not be printed."""
    safe = {}
    for name, relation in dictionary.items():
        columns = [each for each in relation["columns"] if not is_unsafe(each[0])]
        if len(columns) < len(relation["columns"]):
            columns.append((UNLISTED, "", "Conditions that few people have"))
        sql = relation["sql"]
        if sql and is_unsafe(sql):
            sql = "-- Not shown, since it names conditions that few people have. See meta.relation."
        safe[name] = relation | {"columns": columns, "sql": sql}
    return safe


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(PAGE_FILES),
        autoescape=True,
        bytecode_cache=compiled_templates(__file__),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["base64"] = lambda content: base64.b64encode(content).decode()
    environment.filters["relations"] = lineage.relations_in
    environment.globals |= {"study_lineage": lineage.whole_study, "lineage_around": lineage.around}
    return environment


def write_page(path: Path, template: str, context: Mapping[str, Any]) -> None:
    script = "".join((PAGE_FILES / n).read_text("utf-8") for n in ("tables.js", "navigation.js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    fixed = {"page": path.name, "script": script, "script_hash": digest, "long_table": LONG_TABLE}
    text = _environment().get_template(template).render(**fixed, **context)
    path.write_text(text, encoding="utf-8", newline="\n")


def write_pages(folder: Path, context: Mapping[str, Any], exhibits: Mapping[str, object]) -> None:
    """`exhibits` gives those of each page."""
    pages = {
        page: title for page, title in PAGES.items() if page != REVIEW_PAGE or page in exhibits
    }
    for page in pages:
        template = "exhibits.html" if page in exhibits else page
        own = {"pages": pages, "downloads": DOWNLOADS, "exhibits": exhibits.get(page)}
        write_page(folder / page, template, {**context, **own})


def table_for_notebook(title: str, table: Table) -> str:
    page = '{% from "table.html" import render_table %}{{ render_table(table, "", false) }}'
    body = _environment().from_string(page).render(table=table)
    return for_notebook(Fragment(escape(title), body, "", [*map(escape, table.notes)]), body)
