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
            f"{_index_date(spec)} Age, enrolment, conditions and measures were worked out at that date."
        )
    if spec.certainty == "high":
        sentences.append("Only conditions of high certainty were counted.")
    if cohort.is_followed and (spec.end or spec.index):
        sentences.append(_follow_up(study, spec, cohort))
    for each in cohort.varying.values() if cohort.is_followed else ():
        sentences.append(
            f"{each.spec.label or each.name} was {describe_varying(study, each.spec)}."
        )
    return " ".join(sentences)


def _index_date(spec: Cohort) -> str:
    index = spec.index
    if not index or index.sql:
        sql = index.sql if index else spec.entry
        return f"The index date was {in_words(sql or '', {})}."
    if index.enrolment:
        return "Each unbroken enrolment gave an entry, whose index date was its first eligible day."
    if index.every:
        return "Each such record gave an entry, and its day was the index date."
    return "The index date was the day of the first such record."


def _follow_up(study: Study, spec: Cohort, cohort: CohortPlan) -> str:
    parameters = study.parameters | spec.parameters
    ends = ["the outcome", "death"] if spec.event_date or not spec.index else ["death"]
    if "enrolment_end" in cohort.scope.types:
        ends.append("the end of enrolment")
    if cohort.repeats and spec.index and not spec.index.enrolment:
        ends.append("the day before the next entry")
    if spec.end:
        unit = f" {cohort.clock.unit}" if cohort.clock.is_timed else ""
        ends.append(in_words(spec.end, parameters) + unit)
    began = ""
    if spec.index and spec.entry:
        began = f"began on {in_words(spec.entry, parameters)}, and "
    elif spec.start and not spec.index:
        began = f"began no sooner than {in_words(spec.start, parameters)}, and "
    return f"Follow-up {began}ended at the first of {', '.join(ends[:-1])} and {ends[-1]}."
