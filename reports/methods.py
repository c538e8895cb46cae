"""A methods section, written from the study's settings."""

from epimart.marts.cohorts.methods import describe_cohort
from epimart.marts.errors import listing
from epimart.marts.plan import Plan


def _cohorts(plan: Plan) -> list[str]:
    paragraphs = []
    for name, cohort in plan.people.cohorts.items() if plan.people else ():
        if name in plan.study.cohorts or not plan.study.cohorts:
            paragraphs.append(describe_cohort(plan.study, cohort))
    if plan.people and plan.people.conditions:
        has_records = plan.people.profile.records
        how = "inferred from records by rule" if has_records else "taken from the line list"
        paragraphs.append(
            f"These conditions were {how}: {listing(plan.people.conditions.values(), 50)}."
        )
    if plan.study.parameters:
        paragraphs.append(
            f"Parameters: {'; '.join(f'{k} = {v}' for k, v in plan.study.parameters.items())}."
        )
    return paragraphs


def _conventions(plan: Plan) -> list[str]:
    sentences = []
    if plan.people or any(each.has_intervals for each in plan.analyses):
        level = plan.study.settings.confidence_level
        sentences.append(f"Intervals are at the {level * 100:g}% level.")
    if plan.people:
        sentences.append(
            "Missing values form a level of their own in tables, and models used complete cases."
        )
    return [" ".join(sentences)] if sentences else []


def write_methods(plan: Plan, statement: str, version: str) -> list[str]:
    analyses = dict.fromkeys(text for each in plan.analyses for text in each.methods())
    return [
        *_cohorts(plan),
        *_conventions(plan),
        *analyses,
        statement,
        f"Analyses used epimart {version}.",
    ]
