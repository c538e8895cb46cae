"""The exact counts behind some released rows, for whoever checks them."""

from collections.abc import Iterator, Mapping

from epimart.marts.analyses.common.releasing import OtherRows
from epimart.marts.release.copies import RELEASED, Copy, numbers_sql
from epimart.marts.sqltext import identifier, literal

HEADS = ("Relation", "Row", "Count", "Exact", "Released", "Why it is withheld")


def _sources(copy: Copy, copies: Mapping[str, Copy]) -> Iterator[OtherRows]:
    named = [rows for group in copy.declared.estimates for rows in group.rests_on_rows]
    yield from (rows for rows in named if rows.relation in copies)
    for name in sorted(copy.reads.intersection(copies) - {rows.relation for rows in named}):
        shared = [each for each in copy.declared.row_key if each in copies[name].declared.row_key]
        same = (f"own.{each} is not distinct from other.{each}" for each in shared)
        yield OtherRows(name, " and ".join(same))


def _with_sources(rows: Mapping[str, set[int]], copies: Mapping[str, Copy]) -> dict[str, set[int]]:
    found = {name: set(own) for name, own in rows.items()}
    for name, own in rows.items():
        for source in _sources(copies[name], copies):
            others = copies[name].engine.column(
                f"select _row from {RELEASED}.{source.relation} as other where exists (from "
                f"{RELEASED}.{name} as own where own._row in {numbers_sql(own)} and ({source.match}))"
            )
            for further, more in _with_sources({source.relation: set(others)}, copies).items():
                found.setdefault(further, set()).update(more)
    return found


def counts_behind(
    rows: Mapping[str, set[int]], copies: Mapping[str, Copy]
) -> Iterator[tuple[object, ...]]:
    """As `HEADS`. `rows` has those of each relation that an exhibit read."""
    for name, own in _with_sources(rows, copies).items():
        copy = copies[name]
        declared = copy.declared
        key = ", ".join(f"exact.{identifier(each)}" for each in declared.row_key) or "null"
        selects = [
            f"select row({key}, _row, {place}) as place, concat_ws(' / ', {key}), {literal(column)}, "
            f"cast(exact.{identifier(column)} as double), cast(shown.{identifier(column)} as double), "
            f"_withheld[{literal(column)}] from {copy.table} as exact "
            f"join {RELEASED}.{name} as shown using (_row) "
            f"where _row in {numbers_sql(own)} and exact.{identifier(column)} is not null"
            for place, column in enumerate([*declared.counts, *declared.times])
        ]
        if selects:
            found = copy.engine.rows(
                f"select * exclude (place) from ({' union all '.join(selects)}) order by place"
            )
            yield from ((name.replace('"', ""), *rest) for rest in found)
