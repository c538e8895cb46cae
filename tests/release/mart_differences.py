"""What has been removed or changed between two mart files, as any DuckDB client sees them."""

from contextlib import contextmanager

import duckdb
import numpy as np

from .differences import REMOVED, TOLERANCE, change, fact_differences

# Their rows tell how the mart was built, so only their columns are compared.
ABOUT_THE_BUILD = ("meta.audit", "meta.format", "meta.lineage", "meta.relation")
# These keep the rows that they had, and may gain others.
GROWING = ("meta.run", "meta.warning")

# Stored macros are called on these rows. An argument is a number unless it is named here.
MACRO_ROWS = """(values
    (0, date '2000-02-29', date '2021-02-28', 'female', null, 'e11.9'),
    (3, date '1960-03-01', date '2020-03-01', 'male', '<', 'I10X'),
    (25, date '1999-12-31', date '2000-01-01', null, '>=', ' ICD-10')
) as sample (n, earlier, later, sex, comparator, word)"""
MACRO_ARGUMENTS = {
    "age_in_years": "earlier, later",
    "birthday": "earlier, n",
    "days_inclusive": "earlier, later",
    "e_value": "(n + 1) / 2",
    "egfr_ckd_epi_2021": "(n + 6) / 10, n + 40, sex",
    "is_above": "n, comparator, 3",
    "is_at_least": "n, comparator, 3",
    "log_log_limit": "(n + 1) / 30, 0.05, 1",
    "normal_code": "'icd10', word",
    "normal_quantile": "",
    "normal_system": "word",
    "normal_unit": "word",
    "wilson_limit": "n, 40, 1",
    "wilson_lower": "n, 40",
    "wilson_upper": "n, 40",
    "yes_no": "n > 2",
}


@contextmanager
def opened(path):
    with duckdb.connect() as mart:
        quoted = str(path).replace("'", "''")
        mart.execute(f"attach '{quoted}' as study (read_only); use study")
        yield mart


def column_types(mart):
    relations = {}
    for relation, column, kind in mart.sql(
        "select schema_name || '.' || table_name, column_name, data_type from duckdb_columns() "
        "where database_name = 'study' order by column_index"
    ).fetchall():
        relations.setdefault(relation, {})[column] = kind
    return relations


def pinned_relations(mart, documented):
    """Those that must survive: the documented ones, the extracts, and the user's own."""
    own = mart.sql(
        "select relation from meta.relation where relation like 'core.%' or origin like 'sql/%'"
    ).fetchall()
    return {
        name
        for name in column_types(mart)
        if name in documented or (name,) in own or name.startswith("workspace.")
    }


def sorted_rows(mart, relation, types, key):
    """Other values are read as text, which pandas cannot round or mistake for missing."""
    columns = [
        f'"{name}"' if kind == "DOUBLE" else f'cast("{name}" as varchar) as "{name}"'
        for name, kind in types.items()
    ]
    order = ", ".join(f'"{name}"' for name in dict.fromkeys([*key, *types]))
    return mart.sql(f"select {', '.join(columns)} from {relation} order by {order}").df()


def row_differences(relation, old, new, types, key):
    if relation in GROWING:
        lost = old.merge(new, how="left", indicator=True).query("_merge == 'left_only'")
        return {relation: f"lost the row {lost.iloc[0, :-1].tolist()}"} if len(lost) else {}
    if len(old) != len(new):
        return {relation: f"had {len(old):,} rows, and now has {len(new):,}"}
    found = {}
    for name, kind in types.items():
        before, after = old[name], new[name]
        is_equal = (before == after) | (before.isna() & after.isna())
        if kind == "DOUBLE":
            is_equal |= np.isclose(before, after, rtol=TOLERANCE, atol=0)
        rows = np.flatnonzero(~is_equal)
        if len(rows):
            where = old.loc[rows[0], key].to_dict()
            what = change(before.tolist()[rows[0]], after.tolist()[rows[0]])
            found[f"{relation}.{name}"] = f"{len(rows):,} rows changed. At {where} it {what}"
    return found


def relation_differences(old, new, documented):
    old_types, new_types = column_types(old), column_types(new)
    grains = dict(old.sql("select relation, grain from meta.relation").fetchall())
    results = {name for name in old_types if name.startswith("results.") and name in new_types}
    found = {}
    for relation in sorted(pinned_relations(old, documented) | results):
        if relation not in new_types:
            found[relation] = REMOVED
            continue
        types = old_types[relation]
        lost = fact_differences(types, new_types[relation])
        found |= {f"{relation}.{name}": what for name, what in lost.items()}
        kept = {name: kind for name, kind in types.items() if name not in lost}
        if kept and relation not in ABOUT_THE_BUILD:
            key = [name for name in grains.get(relation, "").split(", ") if name in kept]
            before, after = (sorted_rows(mart, relation, kept, key) for mart in (old, new))
            found |= row_differences(relation, before, after, kept, key)
    return found


def macro_names(mart):
    names = mart.sql(
        "select function_name from duckdb_functions() where database_name = 'study' and not internal"
    )
    return {name for (name,) in names.fetchall()}


def macro_answers(mart, name):
    call = f"{name}({MACRO_ARGUMENTS.get(name, 'n')})"
    return [row[0] for row in mart.sql(f"select {call} from {MACRO_ROWS} order by all").fetchall()]


def macro_differences(old, new):
    before = {f"macro {name}": macro_answers(old, name) for name in macro_names(old)}
    after = {}
    for name in macro_names(old) & macro_names(new):
        try:
            after[f"macro {name}"] = macro_answers(new, name)
        except duckdb.Error as error:
            after[f"macro {name}"] = str(error)
    return fact_differences(before, after)


def mart_differences(old_path, new_path, documented):
    with opened(old_path) as old, opened(new_path) as new:
        return relation_differences(old, new, documented) | macro_differences(old, new)
