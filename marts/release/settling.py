"""Settling the treatment of every count that is shown, over all the relations of a run."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np

from epimart.marts.analyses.common.releasing import Count, Members, Use
from epimart.marts.building.kept import Kept
from epimart.marts.engines.engine import Record
from epimart.marts.exhibits.table import UNLISTED
from epimart.marts.release.copies import Copy, numbers_sql
from epimart.marts.release.kind_sets import KindSet
from epimart.marts.release.labels import RareLabels
from epimart.marts.release.ledger import Entry, Number, numbers_of
from epimart.marts.release.membership import Kinds
from epimart.marts.release.policy import Policy, Treatment
from epimart.marts.sqltext import identifier

# Each count's entries, by the relation and column, with the text of their rows' key columns.
Entries = dict[tuple[str, str], list[tuple[Record, Entry]]]


def settle_counts(
    copies: Mapping[str, Copy],
    members: Sequence[Members],
    rare: RareLabels,
    kept: Kept,
    policy: Policy,
) -> None:
    by_column: Entries = {}
    for copy in copies.values():
        by_column |= _entries_of(copy)
    entries = [entry for found in by_column.values() for _, entry in found]
    has_small = any(entry.value <= policy.threshold for entry in entries)
    is_linked = has_small or policy.name == "suppress"
    people: list[int] = []
    members = [each for each in members if by_column.get((each.relation, each.column))]
    if members and (is_linked or policy.settings.rates == "midpoint6"):
        kinds = Kinds(kept, members)
        _trace(by_column, kinds, copies, rare)
        people = kinds.people
    numbers = numbers_of(entries, policy)
    if is_linked and entries:
        search = partial(_further_withheld, numbers, people, policy)
        for place in kept.answer("further withheld", search.args, search):
            numbers[place].treatment = Treatment.HIDDEN
    hidden: dict[int, list[Entry]] = defaultdict(list)
    for number in numbers:
        for entry in number.entries:
            if number.treatment is not policy.treatment_of(is_for_rates=entry.is_for_rates):
                copies[entry.relation].treatments[entry.column][number.treatment] += entry.rows
            is_further = number.treatment is Treatment.HIDDEN and entry.value > policy.threshold
            if is_further and not entry.is_barred:
                hidden[entry.value].append(entry)
    for copy in copies.values() if hidden else ():
        _hide_behind(copy, hidden)


def _further_withheld(numbers: list[Number], people: list[int], policy: Policy) -> list[int]:
    # SciPy is slow to import, and a refresh that changes no count does not need it.
    from epimart.marts.release.links import further_withheld

    return further_withheld(numbers, people, policy)


def _hide_behind(copy: Copy, hidden: Mapping[int, list[Entry]]) -> None:
    """A count behind an estimate is hidden with any that it may be.

    That is one of the same value, unless both are at levels and they share none.
    """
    for name, count in copy.declared.counts.items():
        if count.use is not Use.BEHIND:
            continue
        column = identifier(name)
        for record in copy.engine.records(
            f"select _row, {column} as _value, {copy.key_as_text} from {copy.table} "
            f"where {column} in {numbers_sql(hidden)} and {identifier('_shown_' + name)}"
        ):
            text = " ".join(record[each] for each in copy.declared.row_key).casefold()
            is_at_level = record.get("level", "missing") != "missing"
            if any(
                not (is_at_level and entry.levels) or any(level in text for level in entry.levels)
                for entry in hidden[record["_value"]]
            ):
                copy.treatments[name][Treatment.HIDDEN].append(record["_row"])


def _entries_of(copy: Copy) -> Entries:
    shown = {name: count for name, count in copy.declared.counts.items() if count.use is Use.SHOWN}
    if not shown:
        return {}
    selected = [
        f"case when {identifier('_shown_' + name)} then cast({identifier(name)} as bigint) end "
        f"as _value_{n}, {identifier('_few_' + name)} as _few_{n}"
        for n, name in enumerate(shown)
    ]
    # A view's rows may come in another order each time, and the search must be given the same.
    records = copy.engine.records(
        f"select {', '.join(filter(None, [copy.key_as_text, *selected]))}, _unlisted, _row "
        f"from {copy.table} where not _is_public order by all"
    )
    entries: Entries = {}
    for number, (name, count) in enumerate(shown.items()):
        columns = [each for each in copy.declared.row_key if each not in count.total_over]
        found: dict[tuple[object, ...], tuple[Record, Entry]] = {}
        for record in records:
            value, unlisted = record[f"_value_{number}"], set(record["_unlisted"])
            is_unlisted = bool(unlisted.difference(count.total_over))
            # Only a count that adds up over them has a value in a row that pools several labels.
            if not value or value < 0 or (is_unlisted and not unlisted <= set(count.adds_over)):
                continue
            identity = (value, *(record[each] for each in columns))
            if identity not in found:
                is_barred = is_unlisted or record[f"_few_{number}"]
                place = _place(copy, name, count, record)
                flags = count.is_for_rates, copy.declared.may_be_exact, is_barred
                entry = Entry(copy.name, name, [], value, *flags, *place)
                found[identity] = record, entry
            found[identity][1].rows.append(record["_row"])
        entries[copy.name, name] = list(found.values())
    return entries


def _place(
    copy: Copy, column: str, count: Count, record: Record
) -> tuple[object, tuple[str | None, ...], tuple[int, ...]]:
    """The fields of an entry that say where it is. A crossed level is a division for each variable."""
    declared = copy.declared
    place: list[str | None] = []
    adds_over = []
    for division in declared.divisions:
        for value in _levels_in(record, division):
            is_total = value.casefold() in declared.totals or division in count.total_over
            if division in count.adds_over and not is_total:
                adds_over.append(len(place))
            place.append(None if is_total else value)
    if column in declared.parts:
        adds_over.append(len(place))
        place.append(column)
    table = (
        *(copy.name, "" if column in declared.parts else column),
        *(record[each] for each in declared.key),
        *(each is None for each in place),
    )
    return table, tuple(place), tuple(adds_over)


def _levels_in(record: Record, division: str) -> Iterator[str]:
    parts = record[division].split(", ")
    is_crossed = division == "level" and len(parts) == len(record.get("variable", "").split(", "))
    yield from parts if is_crossed else [record[division]]


def _trace(by_column: Entries, kinds: Kinds, copies: Mapping[str, Copy], rare: RareLabels) -> None:
    """An entry keeps the kinds that are found for it only if their people add up to it."""
    found: dict[tuple[str, str, tuple[str, ...]], dict[tuple[str, ...], list[KindSet]]] = (
        defaultdict(lambda: defaultdict(list))
    )
    for each in kinds:
        relation, key = each.members.relation, each.key
        if rare:
            key = key | dict.fromkeys(copies[relation].unlisted_in(key, rare), UNLISTED)
        found[relation, each.members.column, tuple(key)][tuple(key.values())].append(each.kinds)
    people = np.array(kinds.people)
    for (relation, column, key_columns), by_key in found.items():
        for record, entry in by_column[relation, column]:
            own = KindSet.together(by_key.get(tuple(record[each] for each in key_columns), []))
            if people[own.kinds].sum() == entry.value:
                entry.kinds = own
