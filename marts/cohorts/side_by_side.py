"""Several cohorts' columns on one row for each person, found in one pass and with no join."""

from itertools import zip_longest

from epimart.marts.building.sqlfile import call_macro
from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.cohorts.scope import Layer
from epimart.marts.sqltext import identifier, literal, replace_columns


def is_row_by_row(cohort: CohortPlan) -> bool:
    """Whether each row of mart.person_profile gives one candidate, with no other relation read."""
    return not (cohort.entry or cohort.is_uneven or any(layer.join for layer in cohort.layers))


def _layers_of(cohort: CohortPlan) -> list[dict[str, str]]:
    step = call_macro("cohorts/steps.jinja", "first_failed", cohort.member_steps)
    last = {"cohort": literal(cohort.name), "excluded_at_step": step.strip()}
    return [*(layer.columns for layer in cohort.layers), last]


class SideBySide:
    """Layers over mart.person_profile. Cohorts that define a column alike share it."""

    def __init__(self, cohorts: list[CohortPlan]) -> None:
        self.layers: list[Layer] = []
        # For each cohort, the column here of each of its own that is not simply the profile's.
        self._columns: dict[str, dict[str, str]] = {cohort.name: {} for cohort in cohorts}
        made: dict[str, str] = {}
        for own_layers in zip_longest(*map(_layers_of, cohorts), fillvalue=dict[str, str]()):
            before = len(made)
            for cohort, layer in zip(cohorts, own_layers, strict=True):
                self._columns[cohort.name] |= {
                    name: made.setdefault(self.as_in(cohort, sql), f"made_{len(made)}_")
                    for name, sql in layer.items()
                }
            if new := list(made.items())[before:]:
                self.layers.append(Layer({name: sql for sql, name in new}, None))

    def as_in(self, cohort: CohortPlan, sql: str) -> str:
        """An expression over that cohort's columns, as one over the last layer's."""
        columns = self._columns[cohort.name]
        return replace_columns(sql, lambda name: identifier(columns.get(name, name)))
