"""Which kinds of person each publishable count is made of."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from epimart.marts.analyses.common.factors import Crossing
from epimart.marts.analyses.common.tabulation import CellKey, Tabulation, Tabulations
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import AuditError
from epimart.marts.plan import Plan
from epimart.marts.release.suppression import choose_hidden
from epimart.marts.sqltext import literal

MOST_CELLS = 4000
Flags = NDArray[np.bool_]
# The analysis or cohort, the variable, the level, the group and the measure. '' is a total.
Key = tuple[str, str, str, str, str]


def exact_tabulations(plan: Plan) -> list[Tabulation[Any]]:
    return [each for each in Tabulations.among(plan.analyses) if each.counts_members]


def _everyone_in(cohort: CohortPlan) -> str:
    """A row for each person, with the step that excludes them, and their entry if they can have only one."""
    chosen = f"where cohort = {literal(cohort.name)}"
    if not cohort.is_uneven:
        return f"epimart.mart.cohort_candidate {chosen}"
    people = call_macro("cohorts/people/selection.jinja", "people", cohort, "epimart.mart")
    everyone = f"({people}) as selection"
    if cohort.has_several_rows:
        return everyone
    members = f"(select * from epimart.mart.cohort_member {chosen}) as member"
    return f"{everyone} left join {members} using (person_id)"


def _kinds_of_person(plan: Plan, engine: Engine) -> pd.DataFrame:
    parts = []
    for number, cohort in enumerate(plan.people.cohorts.values() if plan.people else ()):
        columns = {f"step {cohort.name}": "coalesce(excluded_at_step, 1000000)"}
        for each in (each for each in exact_tabulations(plan) if each.cohort is cohort):
            member = f"excluded_at_step is null and {each.subjects.where}"
            columns[f"in {each.name}"] = f"coalesce({member}, false)"
            columns[f"event {each.name}"] = (
                f"coalesce({member} and {'event' if cohort.is_followed else 'false'}, false)"
            )
            for factor in each.factors:
                columns[f"{each.name} {factor.name}"] = (
                    f"case when {member} then {factor.sql('age')} end"
                )
        selected = ", ".join(f'{sql} as "{name}"' for name, sql in columns.items())
        parts.append(
            f"{'join' if number else 'from'} (select person_id, {selected} from "
            f"{_everyone_in(cohort)}) {'using (person_id)' if number else ''}"
        )
    kinds = f"select * exclude (person_id), count(*) as people {' '.join(parts)} group by all"
    return engine.connection.execute(engine.local(kinds)).df()


class _Kinds:
    """The kinds of person, as one tabulation sees them."""

    def __init__(self, analysis: str, kinds: pd.DataFrame) -> None:
        self._analysis, self._kinds = analysis, kinds
        self.members: Flags = kinds[f"in {analysis}"].to_numpy(bool)
        self.with_event: Flags = kinds[f"event {analysis}"].to_numpy(bool)
        self._levels: dict[str, tuple[NDArray[np.intp], list[str]]] = {}

    def _columns(self, crossing: Crossing) -> pd.DataFrame:
        return self._kinds[[f"{self._analysis} {factor.name}" for factor in crossing.factors]]

    def known(self, crossing: Crossing) -> Flags:
        return np.asarray(self._columns(crossing).notna().all(axis=1))

    def at(self, crossing: Crossing, level: str) -> Flags:
        if crossing.name not in self._levels:
            parts = (part for _, part in self._columns(crossing).items())
            texts = (part.astype(object).where(part.notna(), "missing") for part in parts)
            numbers, names = pd.factorize(reduce(lambda a, b: a + ", " + b, texts))
            self._levels[crossing.name] = numbers, list(names)
        codes, levels = self._levels[crossing.name]
        return np.asarray(codes == (levels.index(level) if level in levels else -1))


def _members_of(cells: Iterable[Key], plan: Plan, kinds: pd.DataFrame) -> Iterator[Flags]:
    analyses = {each.name: each for each in exact_tabulations(plan)}
    seen_by = {name: _Kinds(name, kinds) for name in analyses}
    for name, variable, level, group, measure in cells:
        if measure in ("remaining", "excluded"):
            step = kinds[f"step {name}"].to_numpy()
            yield step > int(level) if measure == "remaining" else step == int(level)
        else:
            yield analyses[name].members_of(CellKey(variable, level, group, measure), seen_by[name])


def hidden_cells(
    plan: Plan, engine: Engine, cells: dict[Key, int], threshold: int
) -> Iterator[Key]:
    cells = {key: count for key, count in cells.items() if count}
    if len(cells) > MOST_CELLS:
        raise AuditError(
            f'The policy suppress handles up to {MOST_CELLS:,} counts, and there are more. Use "round".'
        )
    if not any(count <= threshold for count in cells.values()):
        return
    kinds = _kinds_of_person(plan, engine)
    rows = [np.flatnonzero(members) for members in _members_of(cells, plan, kinds)]
    pointers = np.cumsum([0, *map(len, rows)])
    matrix = csr_array(
        (np.ones(pointers[-1]), np.concatenate(rows), pointers), (len(rows), len(kinds))
    )
    counts = np.array(list(cells.values()), float)
    if not np.array_equal(matrix @ kinds["people"].to_numpy(float), counts):
        raise AuditError(
            'The counts to be protected could not be traced to people. Use the policy "round".'
        )
    is_total = np.array(
        [not level or level == "all" or measure == "remaining" for _, _, level, _, measure in cells]
    )
    hidden = choose_hidden(
        np.asarray((matrix @ matrix.T).toarray(), np.float64), counts, is_total, threshold
    )
    yield from (key for key, is_hidden in zip(cells, hidden, strict=True) if is_hidden)
