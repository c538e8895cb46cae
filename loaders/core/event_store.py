"""Storing events as whole numbers, with their dictionaries made in the pass that reads them."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow
from pyarrow import compute

from epimart.loaders.core.dictionaries import People, Texts
from epimart.marts.engines.batches import Batches
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import DataError
from epimart.marts.loaded import Input
from epimart.marts.numbering import (
    EVENTS,
    NUMBER_OF_PERSON,
    PERSON_NUMBER,
    TEXT_COLUMNS,
    TEXT_NUMBER,
    TEXTS,
    with_numbers,
)
from epimart.marts.sqltext import identifier, literal, literals

# Between the parts of an event's text. A part is never empty, so that stands for null.
_SEPARATOR = "\x1f\x1e"
_JOINED = f"concat({f', {literal(_SEPARATOR)}, '.join(TEXT_COLUMNS)})"
_NUMBER_COLUMNS = {
    PERSON_NUMBER: ("BIGINT", f"The person's row of core.person, as {NUMBER_OF_PERSON}"),
    TEXT_NUMBER: ("INTEGER", f"The event's row of {TEXTS}"),
}
# Stored only while the events are being checked: an unknown person's identifier, and any doubts.
_PASSING = ("person_id", "_cell")
# With few events, the joins of core.event may lose the files' order, and sorting costs nothing.
_MOST_SORTED = 100_000
_VERDICT = ("input_line", "input_part", "_check", "_cell")


class EventStore:
    def __init__(self, engine: Engine) -> None:
        self.engine = engine
        columns = [f"{name} {kind}" for name, (kind, _) in _NUMBER_COLUMNS.items()]
        engine.execute(
            f"create table if not exists {EVENTS} ({', '.join(columns)}, input_id integer)"
        )
        people = engine.connection.sql(
            f"select person_id, hash(person_id), {NUMBER_OF_PERSON} from core.person"
        ).to_arrow_table()
        self._people = People(*(each.combine_chunks() for each in people.columns))
        self._texts = Texts(self._earlier_texts())

    def _earlier_texts(self) -> Any:
        """Each at the place of its number."""
        if TEXTS not in self.engine.relations():
            return pyarrow.array([], pyarrow.string())
        texts = self.engine.connection.sql(
            f"select case when {TEXT_NUMBER} is not null then {_JOINED} end "
            f"from range((select max({TEXT_NUMBER}) + 1 from {TEXTS})) "
            f"left join {TEXTS} on range = {TEXT_NUMBER} order by range"
        ).to_arrow_table()
        self.engine.drop(TEXTS)
        return texts[0].combine_chunks()

    def forget_faults(self, source: str, file: str) -> None:
        self.engine.remove(
            "meta.quarantine", f"source = {literal(source)} and file = {literal(file)}"
        )

    def keep_only(self, inputs: Sequence[Input]) -> None:
        """Removes what is left of files that an earlier refresh read."""
        numbers = literals([0, *(each.input_id for each in inputs)])
        files = literals(["", *(f"{each.source}/{each.file}" for each in inputs)])
        self.engine.remove(EVENTS, f"input_id not in ({numbers})")
        self.engine.remove(
            "meta.quarantine", f"core_table = 'event' and source || '/' || file not in ({files})"
        )

    def add(self, staging: str, sql: str, input_id: int, *, is_numbered_later: bool) -> None:
        """Stores the good rows of a typing query, in place of any from an earlier try.

        `staging` becomes a view of every row's verdict. If the rows are to be numbered here, there is
        one for each line, in the file's order.
        """
        engine, types = self.engine, self.engine.types(sql)
        known = engine.types(EVENTS)
        kept = [n for n in types if n not in (*TEXT_COLUMNS, "_check", "_wide_name")]
        for name in (each for each in kept if each not in known):
            engine.execute(f"alter table {EVENTS} add column {identifier(name)} {types[name]}")
        # Where two sources disagree, the load fails once all are read, and says why.
        stored = [name for name in kept if known.get(name, types[name]) == types[name]]
        verdict = ", ".join(f"{name} {types[name]}" for name in _VERDICT)
        engine.execute(
            f"delete from {EVENTS} where input_id = {input_id};"
            f"create or replace table {staging}_left_out ({verdict});"
            f"create or replace view {staging} as from {staging}_left_out union all by name "
            f"select input_line, input_part, _cell from {Batches.in_mart(EVENTS)} where input_id = {input_id}"
        )
        query = (
            f"select {', '.join(map(identifier, stored))}, _check, hash(person_id) as _hash, "
            f"{_JOINED} as {TEXT_NUMBER} from ({sql})"
        )
        line = 2
        with Batches(engine, query) as batches:
            for rows in batches:
                if is_numbered_later:
                    rows = _replaced(rows, input_line=[np.arange(line, line + len(rows))])
                    line += len(rows)
                if rows["_check"].null_count < len(rows):
                    is_good = rows["_check"].is_null()
                    left_out = rows.select(_VERDICT).filter(compute.invert(is_good))
                    batches.append(f"{staging}_left_out", left_out)
                    rows = rows.filter(is_good)
                if len(rows):
                    batches.append(Batches.in_mart(EVENTS), self._numbered(rows))

    def _numbered(self, rows: Any) -> Any:
        identifiers = rows["person_id"]
        people = self._people.numbers_of(identifiers, rows["_hash"])
        rows = _replaced(rows, **{TEXT_NUMBER: self._texts.numbers_of(rows[TEXT_NUMBER])})
        if people.null_count:
            rows = _replaced(rows, person_id=compute.if_else(people.is_null(), identifiers, None))
        else:
            rows = rows.drop_columns("person_id")
        return rows.drop_columns(["_check", "_hash"]).append_column(PERSON_NUMBER, people)

    def finish(self, comment: str, columns: Mapping[str, tuple[str, str]]) -> dict[str, int]:
        """Makes core.event, whose `columns` these are. Returns how many rows have each."""
        engine = self.engine
        lasting = {*columns, *_NUMBER_COLUMNS}.difference(_PASSING)
        for name in engine.types(EVENTS).keys() - lasting:
            engine.drop_column(EVENTS, identifier(name))
        self._store_texts({name: columns[name][1] for name in TEXT_COLUMNS})
        comments = {name: text for name, (_, text) in {**columns, **_NUMBER_COLUMNS}.items()}
        stored = {name: comments[name] for name in engine.types(EVENTS)}
        engine.comment(
            EVENTS, "The events as they are stored. Read them through core.event", stored
        )
        is_small = engine.value(f"select count(*) from {EVENTS}") < _MOST_SORTED
        origins = {"person_id": "person", **dict.fromkeys(TEXT_COLUMNS, "text")}
        selected = (f"{origins.get(name, 'event')}.{identifier(name)}" for name in columns)
        engine.execute(
            f"create view core.event as select {', '.join(selected)} from {EVENTS} as event "
            f"inner join {TEXTS} as text using ({TEXT_NUMBER}) "
            f"inner join {with_numbers('core.person')} as person using ({PERSON_NUMBER}) "
            + "order by event.input_id, event.input_line, event.input_part"
            * is_small
        )
        engine.comment("core.event", comment, {name: comments[name] for name in columns})
        in_rows = ", ".join(f"count({identifier(name)}) as {identifier(name)}" for name in stored)
        in_texts = ", ".join(
            f"coalesce(sum(events) filter ({name} is not null), 0) as {name}"
            for name in TEXT_COLUMNS
        )
        (counts,) = engine.records(
            f"from (select {in_rows} from {EVENTS}), (select {in_texts} from {TEXTS})"
        )
        return counts | {"person_id": counts[PERSON_NUMBER]}

    def _store_texts(self, comments: Mapping[str, str]) -> None:
        """Only those of the events that were kept."""
        engine, known = self.engine, self._texts.known
        parts = compute.split_pattern(known, _SEPARATOR)
        if compute.any(
            compute.not_equal(compute.list_value_length(parts), len(TEXT_COLUMNS))
        ).as_py():
            raise DataError(
                "An event's code, source, result or unit holds the control characters 31 and 30. "
                "Remove them, with sql in its mapping."
            )
        numbers = np.arange(len(known), dtype=np.int32)
        engine.connection.register("texts", pyarrow.table({TEXT_NUMBER: numbers, "parts": parts}))
        texts = (f"nullif(parts[{n}], '') as {name}" for n, name in enumerate(TEXT_COLUMNS, 1))
        engine.execute(
            f"""create table {TEXTS} as
            select {TEXT_NUMBER}, {", ".join(texts)}, events, numbers
            from texts
            inner join (
                select {TEXT_NUMBER}, count(*) as events, count(value) as numbers from {EVENTS} group by 1
            ) using ({TEXT_NUMBER})
            order by {TEXT_NUMBER}"""
        )
        engine.connection.unregister("texts")
        counts = {"events": "Events with this text", "numbers": "Those with a numeric value"}
        engine.comment(
            TEXTS,
            "Each combination of text that an event has",
            {TEXT_NUMBER: f"Its number in {EVENTS}", **comments, **counts},
        )


def _replaced(rows: Any, **columns: Any) -> Any:
    for name, values in columns.items():
        rows = rows.set_column(rows.schema.get_field_index(name), name, values)
    return rows
