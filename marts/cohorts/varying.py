"""Covariates that change with time: on from a date, or while a drug covers the day."""

from dataclasses import dataclass

from epimart.marts.cohorts.profiles import Profile
from epimart.marts.cohorts.scans import Criteria
from epimart.marts.cohorts.scope import AbsentInputError, Scope, study_error
from epimart.marts.cohorts.selectors import SelectorMaker
from epimart.marts.cohorts.wording import describe_choice, in_words
from epimart.marts.errors import counted
from epimart.marts.loaded import Loaded
from epimart.marts.progress import Progress
from epimart.marts.study import Study
from epimart.marts.study.people import TimeVarying


@dataclass(frozen=True)
class VaryingPlan:
    name: str
    spec: TimeVarying
    # One of these: SQL for the day from which it is on, or the supplies that turn it on.
    on_from: str | None = None
    supplies: Criteria[TimeVarying] | None = None


def plan_varying(
    study: Study, profile: Profile, scope: Scope, loaded: Loaded, progress: Progress
) -> dict[str, VaryingPlan]:
    """`scope` is the cohort's. It is told why any that cannot be worked out is absent."""
    plans = {}
    for name, spec in study.time_varying.items():
        key, records = f"time_varying.{name}", profile.records
        if name in scope.types:
            raise study_error(key, "a column has this name already. Use another.")
        try:
            if spec.on_from:
                plans[name] = VaryingPlan(name, spec, scope.date(spec.on_from, f"{key}.on_from"))
            elif records and records.anchors:
                anchors = records.anchors.copy(scope.parameters)
                maker = SelectorMaker(study, loaded.tables["event"], anchors, progress)
                supplies = records.criteria([maker.make_open(key, name, spec)])
                plans[name] = VaryingPlan(name, spec, supplies=supplies)
            else:
                raise AbsentInputError("there is no event extract")
        except AbsentInputError as reason:
            del scope.refused[name]
            scope.absent[name] = str(reason)
    return plans


def describe_varying(study: Study, spec: TimeVarying) -> str:
    if spec.on_from:
        return f"on from {in_words(study, spec.on_from, study.parameters)}, that day included"
    grace = f", and for {counted(spec.grace_days, 'day')} after" if spec.grace_days else ""
    return (
        f"on while a {describe_choice(study, spec)} covered the day{grace}, taking a supply of "
        f"unknown length to last {counted(spec.default_supply_days, 'day')}"
    )
