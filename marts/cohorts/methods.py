"""A cohort's entry and follow-up in words, for the methods section."""

from epimart.marts.cohorts.members import CohortPlan
from epimart.marts.cohorts.varying import describe_varying
from epimart.marts.cohorts.wording import in_words
from epimart.marts.study import Study
from epimart.marts.study.cohorts import Cohort


def describe_cohort(study: Study, cohort: CohortPlan) -> str:
    spec = study.cohort(cohort.name)
    steps = [step for _, step in (*cohort.entry_steps, *cohort.member_steps)]
    criteria = "; ".join(step.description for step in steps if not step.is_automatic)
    sentences = [f"{cohort.label}: {criteria or 'everyone in the extract'}."]
    if spec.index or cohort.entry:
        sentences.append(
            f"{_index_date(study, spec)} Age, enrolment, conditions and measures were worked out "
            "at that date."
        )
    if spec.certainty == "high":
        sentences.append("Only conditions of high certainty were counted.")
    if cohort.is_followed:
        sentences.append(_follow_up(study, spec, cohort))
    for each in cohort.varying.values() if cohort.is_followed else ():
        sentences.append(
            f"{each.spec.label or each.name} was {describe_varying(study, each.spec)}."
        )
    return " ".join(sentences)


def _index_date(study: Study, spec: Cohort) -> str:
    index = spec.index
    if not index or index.sql:
        sql = index.sql if index else spec.entry
        return f"The index date was {in_words(study, sql or 'null', study.parameters | spec.parameters)}."
    if index.enrolment:
        return "Each unbroken enrolment gave an entry, whose index date was its first eligible day."
    if index.every:
        return "Each such record gave an entry, and its day was the index date."
    return "The index date was the day of the first such record."


def _follow_up(study: Study, spec: Cohort, cohort: CohortPlan) -> str:
    parameters = study.parameters | spec.parameters
    ends = ["the outcome"] if spec.event_date else []
    if study.people_table == "cohort":
        ends = ["the exit that the line list gives"]
    if cohort.scope.has_date("death_date") and not cohort.clock.is_timed:
        ends.append("death")
    if "enrolment_end" in cohort.scope.types:
        ends.append("the end of enrolment")
    if cohort.repeats and spec.index and not spec.index.enrolment:
        ends.append("the day before the next entry")
    if spec.end:
        unit = f" {cohort.clock.unit}" if cohort.clock.is_timed else ""
        ends.append(in_words(study, spec.end, parameters) + unit)
    began = ""
    if spec.entry and (spec.index or not cohort.entry):
        began = f"began on {in_words(study, spec.entry, parameters)}, and "
    elif spec.start and not spec.index:
        began = f"began no sooner than {in_words(study, spec.start, parameters)}, and "
    first = "the first of these: " if len(ends) > 1 else ""
    return f"Follow-up {began}ended at {first}{'; '.join(ends)}."
