"""What is known of each person, or of each entry, before any cohort's own keys apply."""

from dataclasses import dataclass, replace

from epimart.marts.cohorts.baseline import has_own_dates, has_study_date
from epimart.marts.cohorts.conditions import line_list_conditions
from epimart.marts.cohorts.dependencies import INDEX_DATE
from epimart.marts.cohorts.records import Records, plan_records
from epimart.marts.cohorts.scans import ENTRY, PERSON, Key
from epimart.marts.cohorts.scope import Layer, Scope
from epimart.marts.contracts import PROVENANCE
from epimart.marts.engines.engine import Engine
from epimart.marts.errors import listing, suggest
from epimart.marts.loaded import CoreTable, Loaded
from epimart.marts.progress import Progress
from epimart.marts.study import Study


@dataclass(frozen=True)
class Profile:
    """The plan of mart.person_profile or mart.entry_profile."""

    key: Key
    table: CoreTable
    records: Records | None
    scope: Scope
    layers: list[Layer]
    # The conditions that the data records, with their labels.
    conditions: dict[str, str]

    @property
    def source(self) -> str:
        return f"mart.{self.key.unit}_record" if self.records else "core.cohort"

    @property
    def has_several_rows(self) -> bool:
        """Whether a line list gives anyone's follow-up in several rows."""
        return not self.records and "start_time" in self.table.grain

    @property
    def grain(self) -> str:
        return f"{self.key}, start_time" if self.has_several_rows else str(self.key)

    def context(self) -> dict[str, object]:
        return {"profile": self, **(self.records.context() if self.records else {"rules": []})}


def plan_profiles(
    study: Study, loaded: Loaded, engine: Engine, progress: Progress
) -> tuple[Profile, Profile | None]:
    """That of people, and where any cohort has dates of its own, that of entries."""
    scope = _columns_of_people(study, loaded, engine)
    if not has_own_dates(study):
        if not (scope.knows(INDEX_DATE) or INDEX_DATE in {*study.measures, *study.variables}):
            scope.refused[INDEX_DATE] = (
                "there is no index_date: give the cohort an index, or set it under [parameters]."
            )
        return _profile(study, loaded, scope, progress, PERSON), None
    entries = _profile(study, loaded, scope.with_columns({INDEX_DATE: "DATE"}), progress, ENTRY)
    if not has_study_date(study):
        scope.absent[INDEX_DATE] = "the cohort has no index, and the study has no index_date"
    # What can be found only for an entry has been run, and is not to be listed.
    return _profile(study, loaded, scope, replace(progress, not_run={}), PERSON), entries


def _columns_of_people(study: Study, loaded: Loaded, engine: Engine) -> Scope:
    name = study.people_table
    scope = Scope.of(name, loaded.tables[name], engine, study.parameters)
    for source_name, source in study.sources.items():
        if study.table_of(source_name) == name:
            unsupplied = set(source.columns) - set(scope.types)
            scope.absent |= {each: f"{source_name} has no column {each}" for each in unsupplied}
    if scope.has_date("entry_date") and scope.has_date("exit_date"):
        # Few such lists lack these, so they are more likely to be under another header.
        files = listing(each.file for each in loaded.inputs if each.table == name)
        source_name = next(each for each in study.sources if study.table_of(each) == name)
        headers = sorted(scope.types.keys() - scope.absent.keys() - {*PROVENANCE})
        scope.needed = {
            column: f'{files} has no column "{column}", and the study reads it. {suggest(column, headers)} '
            f'Name the right one under [sources.{source_name}.columns], as {column} = "...".'
            for column in ("sex", "age")
        }
    for varying in study.time_varying:
        scope.refused[varying] = (
            f"{varying} changes with time. Only a covariate or stratum of a Cox or Poisson model, "
            "or a variable of a rate over person-years, can do that."
        )
    return scope


def _profile(study: Study, loaded: Loaded, scope: Scope, progress: Progress, key: Key) -> Profile:
    records, key = None, replace(key, is_numbered=loaded.has_numbered_events)
    if study.people_table == "person":
        records = plan_records(study, loaded, scope, progress, key)
    conditions = line_list_conditions(study, scope, progress)
    layers = scope.derive(conditions.definitions)
    labels = {n: label for n, label in conditions.labels.items() if n not in scope.absent}
    return Profile(key, loaded.tables[study.people_table], records, scope, layers, labels)
