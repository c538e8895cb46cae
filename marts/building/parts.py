"""Relations whose readers are rebuilt only when the part that they read has changed.

The header `Parts: codelist of reference.code_match` says that the rows with one value of `codelist`
depend on only those rows of `reference.code_match` that have it too.
"""

from dataclasses import dataclass

from sqlglot import exp

from epimart.marts.engines.engine import Engine


@dataclass(frozen=True)
class Parts:
    column: str
    # Fingerprints of what all the parts are built from, and of what each alone is.
    shared: str
    own: dict[str, str]

    def fingerprints_read(self, relation: str, query: exp.Expr) -> object:
        """Of the parts that the query names, or of all unless each mention of the relation does."""
        names: set[str] = set()
        for table in query.find_all(exp.Table):
            if f"{table.db}.{table.name}".lower() == relation:
                named = _values_asked_for(table, self.column)
                names |= set(self.own) if named is None else named
        return self.shared, [(name, self.own.get(name)) for name in sorted(names)]


def find_parts(column: str, source: str, shared: str, engine: Engine) -> Parts:
    text = "cast(source_row as varchar)"
    own = engine.rows(
        f"select {column}, md5(string_agg({text}, '|' order by {text})) "
        f"from {source} as source_row group by 1 order by 1"
    )
    return Parts(column, shared, dict(own))


def _values_asked_for(table: exp.Table, column: str) -> set[str] | None:
    """From a query of the form `from TABLE as t ... where t.COLUMN in ('a', 'b') and ...`."""
    select = table.parent_select
    if not (isinstance(table.parent, exp.From) and select and select.args.get("where")):
        return None
    where = select.args["where"].this
    for test in where.flatten() if isinstance(where, exp.And) else [where]:
        if (
            isinstance(test, exp.In)
            and test.this == exp.column(column, table.alias_or_name)
            and test.expressions
            and all(value.is_string for value in test.expressions)
        ):
            return {value.name for value in test.expressions}
    return None
