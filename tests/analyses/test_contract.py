"""What every type of analysis owes. A new type is checked as soon as it is in the list."""

import html
import re
import subprocess
import sys
import tomllib

import pytest

import epimart
from documented import PAGES, example_of, write_documented_study
from epimart.marts.analyses import TYPES, analysis_types
from epimart.marts.analyses.common.releasing import NOT_RELEASED, Declaration
from epimart.marts.building.sqlfile import read_sql_files
from epimart.marts.release.catalogue import release_rules
from epimart.marts.release.copies import formulas_in
from epimart.reports import writer
from epimart.reports.exhibits import all_reports
from manual import blocks_of, compare_shown
from support import ROOT, Mart

each_type = pytest.mark.parametrize("kind", TYPES)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    """The mart of every page's example, under the default disclosure policy, and its plan."""
    plans, write_methods = [], writer.write_methods
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(writer, "write_methods", lambda *a: plans.append(a[0]) or write_methods(*a))
        study = write_documented_study(tmp_path_factory.mktemp("documented"), TYPES)
        return Mart(epimart.refresh(study)), plans[0]


def relations_of(kind):
    """Those in its folder of SQL."""
    own = [f for f in read_sql_files(PAGES) if f.origin.startswith(f"epimart/sql/analyses/{kind}/")]
    names = [file.name for file in own if file.schema in ("mart", "results", "reference")]
    assert any(name.startswith("results.") for name in names), (
        f"sql/analyses/{kind} makes no result"
    )
    return names


def planned(built, kind):
    analyses = analysis_types()[kind].among(built[1].analyses)
    assert analyses, f"the example in {PAGES}/{kind}.md did not run"
    return analyses


def test_the_list_names_every_module_folder_of_sql_test_and_page():
    def names(folder, pattern):
        return {path.stem.removeprefix("test_") for path in folder.glob(pattern)} - {"common"}

    assert names(ROOT / "marts" / "analyses", "[a-z]*") == set(TYPES)
    assert names(ROOT / "sql" / "analyses", "[a-z]*") == set(TYPES)
    assert names(ROOT / "tests" / "analyses", "test_*.py") - {"contract"} == set(TYPES)
    assert names(PAGES, "*.md") - {"index"} == set(TYPES)


@each_type
def test_each_result_has_a_release_rule(kind):
    rules = analysis_types()[kind].releases
    results = [name for name in relations_of(kind) if name.startswith("results.")]
    assert [name for name in results if name not in rules] == []
    assert any(rules[name] is not NOT_RELEASED for name in results)


def test_types_agree_on_the_rule_of_a_relation_that_they_share():
    rules = release_rules()
    for kind in analysis_types().values():
        assert {name: rules[name] for name in kind.releases} == kind.releases
    assert {name for name in relations_of("common") if name.startswith("results.")} <= rules.keys()


@pytest.mark.parametrize(
    "name", [name for name, rule in release_rules().items() if isinstance(rule, Declaration)]
)
def test_a_declaration_fits_its_relation(built, name):
    """A formula that read anything but the relation's own columns would pass exact values on."""
    mart, declared = built[0], release_rules()[name]
    named = [*declared.row_key, *declared.kept, *declared.counts, *declared.times]
    named += [column for group in declared.estimates for column in group.columns]
    assert set(named) <= set(mart.column(f"describe {name}"))
    computed = [column for group in declared.estimates for column in group.computed]
    query = mart.value(f"select max(sql) from meta.relation where relation = '{name}'")
    formulas = declared.formulas or formulas_in(query or "", computed)
    assert sorted(formulas) == sorted(computed)
    for column, formula in formulas.items():
        inputs = [each for each in named if each not in computed]
        rows = f"select {column} as exact, {', '.join(inputs)} from {name}"
        exact, again = zip(*mart.rows(f"select exact, {formula} from ({rows})"), strict=True)
        assert again == pytest.approx(exact)


@each_type
def test_its_methods_are_in_the_report(built, kind):
    page = html.unescape(built[0].report("index.html")).partition('<section id="methods">')[2]
    for analysis in planned(built, kind):
        assert analysis.methods()
        for paragraph in analysis.methods():
            assert paragraph.endswith(".") and f"<p>{paragraph}</p>" in page


@each_type
def test_it_has_an_exhibit_with_numbers(built, kind):
    mart, plan = built
    for analysis in planned(built, kind):
        names = [
            n for n, report in all_reports(plan.study).items() if analysis in plan.shown_by(report)
        ]
        tidy = [path for name in names for path in mart.reports.glob(f"{name}.tidy.csv")]
        assert any(
            re.search(r",[a-z_]+,\d[\d.]*,$", p.read_text("utf-8"), re.MULTILINE) for p in tidy
        )


@each_type
def test_its_page_shows_the_table_that_its_example_gives(built, kind):
    mart, plan = built
    example, page = tomllib.loads(example_of(kind)), PAGES / f"{kind}.md"
    names = [kind, *example.get("analyses", ()), *(f"{kind}.{n}" for n in example.get(kind, ()))]
    own = [each for each in planned(built, kind) if each.name in names]
    tables = mart.refreshed.tables
    reports = all_reports(plan.study).items()
    name = next(n for n, report in reports if n in tables and {*own} & {*plan.shown_by(report)})
    (shown,) = (block for block in blocks_of(page) if "output" in block.options)
    compare_shown(page, [(shown, tables[name].to_markdown())])


@pytest.mark.parametrize("kind", [*TYPES, "common"])
def test_its_relations_and_columns_have_comments(built, kind):
    names = relations_of(kind)
    assert set(names) <= set(built[0].column("select relation from meta.relation"))
    comments = built[0].rows(
        "select schema_name || '.' || table_name, column_name, comment from duckdb_columns() "
        "union all select schema_name || '.' || table_name, '', comment from duckdb_tables() "
        "union all select schema_name || '.' || view_name, '', comment from duckdb_views()"
    )
    unexplained = [
        (relation, column)
        for relation, column, comment in comments
        if relation in names and (not comment or comment.startswith("Defined in "))
    ]
    assert unexplained == []


@each_type
def test_its_page_gives_its_keys_and_a_result(kind):
    page = (PAGES / f"{kind}.md").read_text("utf-8")
    linked = [
        (PAGES / link).read_text("utf-8") for link in re.findall(r"\]\((\.\./[^)#]+\.md)", page)
    ]
    words = set(re.findall(r"`(\w+)", " ".join([page, *linked]))) | set(
        re.findall(r"(\w+) =", page)
    )
    assert [key for key in analysis_types()[kind].keys.model_fields if key not in words] == []
    assert any(f"`{name}`" in page for name in relations_of(kind))


def test_every_example_refreshes_with_nobody_in_its_cohort(tmp_path):
    study = (
        write_documented_study(tmp_path, [kind for kind in TYPES if kind != "risk_model"])
        / "study.toml"
    )
    nobody = 'cohorts.everyone = { criteria = [{ description = "none", where = "false" }],'
    study.write_text(study.read_text("utf-8").replace("cohorts.everyone = {", nobody), "utf-8")
    mart = Mart(epimart.refresh(tmp_path))
    assert mart.rows("select ratio, reason from results.pooled_ratio") == [
        (None, "nobody is at the level that exposed names")
    ]


def test_reading_a_study_imports_no_numerical_library():
    code = "import sys, epimart.marts.study_file; print(*{'numpy', 'scipy', 'pandas'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).split() == []
