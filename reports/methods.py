"""A methods section, written from the study's settings."""

from collections import defaultdict

from epimart.marts.cohorts.methods import describe_cohort
from epimart.marts.errors import listing
from epimart.marts.plan import Plan
from epimart.marts.study.people import Condition


def _cohorts(plan: Plan) -> list[str]:
    paragraphs = []
    for name, cohort in plan.people.cohorts.items() if plan.people else ():
        if name in plan.study.cohorts or not plan.study.cohorts:
            paragraphs.append(describe_cohort(plan.study, cohort))
    if plan.people and plan.people.conditions:
        origins = defaultdict(list)
        for name, label in plan.people.conditions.items():
            origins[_origin(plan.study.conditions.get(name))].append(label)
        sentences = (
            f"These conditions were {how}: {listing(own, 50)}." for how, own in origins.items()
        )
        paragraphs.append(" ".join(sentences))
    if plan.study.parameters:
        values = (
            f"{name.replace('_', ' ')}, {each}" for name, each in plan.study.parameters.items()
        )
        paragraphs.append(f"Parameters: {'; '.join(values)}.")
    return paragraphs


def _origin(condition: Condition | None) -> str:
    if condition and condition.rules:
        return "inferred from records by rule"
    return (
        "worked out from other columns" if condition and condition.sql else "taken from the extract"
    )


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
