"""Relations whose readers are rebuilt only when the part that they read has changed.

The header `Parts: codelist of reference.text_match` says that the rows with one value of `codelist`
depend on only those rows of `reference.text_match` that have it too.
"""

from dataclasses import dataclass

from sqlglot import exp

from epimart.marts.engines.engine import Engine

# The values that one mention of a relation is narrowed to, by column.
Filters = dict[str, list[str]]


@dataclass(frozen=True)
class Parts:
    column: str
    # Fingerprints of what all the parts are built from, and of what each alone is.
    shared: str
    own: dict[str, str]

    def fingerprints_read(self, mentions: list[Filters]) -> object:
        """Of the parts that a query names, or of all unless each mention of the relation does."""
        names = {name for filters in mentions for name in filters.get(self.column, self.own)}
        return self.shared, [(name, self.own.get(name)) for name in sorted(names)]


def find_parts(column: str, source: str, shared: str, engine: Engine) -> Parts:
    text = "cast(source_row as varchar)"
    own = engine.rows(
        f"select {column}, md5(string_agg({text}, '|' order by {text})) "
        f"from {source} as source_row group by 1 order by 1"
    )
    return Parts(column, shared, dict(own))


def filters_on(table: exp.Table) -> Filters:
    """From a query of the form `from TABLE as t ... where t.COLUMN in ('a', 'b') and ...`."""
    select = table.parent_select
    if not (isinstance(table.parent, exp.From) and select and select.args.get("where")):
        return {}
    where = select.args["where"].this
    return {
        test.this.name: [value.name for value in test.expressions]
        for test in (where.flatten() if isinstance(where, exp.And) else [where])
        if isinstance(test, exp.In)
        and isinstance(test.this, exp.Column)
        and test.this.table == table.alias_or_name
        and test.expressions
        and all(value.is_string for value in test.expressions)
    }
