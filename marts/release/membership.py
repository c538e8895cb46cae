"""Which kinds of person each publishable count is made of."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.sparse import csr_array

from epimart.marts.analyses.common.tabulation import Crossing, Tabulation
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import AuditError
from epimart.marts.plan import Plan
from epimart.marts.release.suppression import choose_hidden
from epimart.marts.sqltext import literal
from epimart.marts.study.analyses import Smr, StandardisedRate

MOST_CELLS = 4000
Flags = NDArray[np.bool_]
# The analysis or cohort, the variable, the level, the group and the measure. '' is a total.
Key = tuple[str, str, str, str, str]


def exact_tabulations(plan: Plan) -> list[Tabulation]:
    """Those whose counts are plain sets of cohort members. The others' are rounded."""
    return [
        each
        for each in plan.analyses.tabulations
        if each.cohort and not each.aggregates and not getattr(each.spec, "is_split", False)
    ]


def _kinds_of_person(plan: Plan, engine: Engine) -> pd.DataFrame:
    parts = []
    for number, cohort in enumerate(plan.people.cohorts.values() if plan.people else ()):
        columns = {f"step {cohort.name}": "coalesce(excluded_at_step, 1000000)"}
        for each in (each for each in exact_tabulations(plan) if each.cohort is cohort):
            member = f"excluded_at_step is null and {each.where}"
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
            "epimart.mart.cohort_candidate "
            f"where cohort = {literal(cohort.name)}) {'using (person_id)' if number else ''}"
        )
    kinds = f"select * exclude (person_id), count(*) as people {' '.join(parts)} group by all"
    return engine.connection.execute(engine.local(kinds)).df()


class _Members:
    def __init__(self, plan: Plan, kinds: pd.DataFrame) -> None:
        self.kinds = kinds
        self.analyses = {each.name: each for each in exact_tabulations(plan)}
        self._levels: dict[tuple[str, str], tuple[NDArray[np.intp], list[str]]] = {}

    def _at(self, analysis: Tabulation, crossing: Crossing, level: str) -> Flags:
        if (key := (analysis.name, crossing.name)) not in self._levels:
            parts = [self.kinds[f"{analysis.name} {factor.name}"] for factor in crossing.factors]
            texts = (part.astype(object).where(part.notna(), "missing") for part in parts)
            numbers, names = pd.factorize(reduce(lambda a, b: a + ", " + b, texts))
            self._levels[key] = numbers, list(names)
        codes, levels = self._levels[key]
        return np.asarray(codes == (levels.index(level) if level in levels else -1))

    def of(self, key: Key) -> Flags:
        name, variable, level, group, measure = key
        if measure in ("remaining", "excluded"):
            step = self.kinds[f"step {name}"].to_numpy()
            return np.asarray(step > int(level) if measure == "remaining" else step == int(level))
        analysis = self.analyses[name]
        spec = analysis.spec
        is_in, has_event = (self.kinds[f"{word} {name}"].to_numpy(bool) for word in ("in", "event"))
        chosen = {"people": is_in, "others": is_in & ~has_event}.get(measure, has_event)
        if isinstance(spec, Smr):
            complete = (
                self.kinds[[f"{name} {factor.name}" for factor in analysis.by[0].factors]]
                .notna()
                .all(axis=1)
            )
            exposure = spec.exposed if measure == "observed" else spec.unexposed
            return np.asarray(
                chosen & complete.to_numpy() & self._at(analysis, analysis.group, exposure)
            )
        crossing = next(each for each in analysis.by if each.name == variable)
        if isinstance(spec, StandardisedRate):
            chosen = chosen & np.any(
                [self._at(analysis, analysis.group, band.label) for band in analysis.bands], axis=0
            )
        if level or crossing.left_out:
            chosen = chosen & (
                self._at(analysis, crossing, level or crossing.left_out or "") == bool(level)
            )
        return np.asarray(chosen & self._at(analysis, analysis.group, group) if group else chosen)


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
    members = _Members(plan, kinds)
    rows = [np.flatnonzero(members.of(key)) for key in cells]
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
