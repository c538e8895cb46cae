"""Rows that are weighted by a survey's design, or weighted or matched by a propensity score.

The analysis then reads its rows with further columns, whose names are here.
"""

from dataclasses import dataclass

from epimart.marts.cohorts.scope import Definition, Scope
from epimart.marts.sqltext import literal
from epimart.marts.study.weighting import PropensityKeys, Survey

WEIGHT, CLUSTER = "analysis_weight", "analysis_cluster"
# The number of the row's stratum, and of the clusters in it. The second is null outside a survey.
STRATUM, CLUSTERS = "design_stratum", "design_clusters"
SCORES, SURVEY_STRATA = "mart.propensity_score", "results.survey_stratum"
_METHODS = {
    "ate": "weighted by the inverse probability of treatment",
    "att": "weighted by the odds of treatment, to resemble the treated",
    "overlap": "weighted by overlap weights",
    "match": "matched in pairs on the propensity score",
}


@dataclass(frozen=True)
class SurveyDesign:
    """A survey, and SQL for its parts in one cohort or table."""

    name: str
    # The name of that cohort or table.
    sample: str
    # What follows `from`, for everyone who was sampled.
    everyone: str
    weight: str
    stratum: str
    cluster: str

    @classmethod
    def of(
        cls, name: str, spec: Survey, scope: Scope, sample: str, everyone: str, row: str
    ) -> "SurveyDesign":
        """`row` is SQL that tells apart those who were sampled."""
        key = f"surveys.{name}"

        def as_text(part: str, otherwise: str) -> str:
            sql = getattr(spec, part)
            return (
                f"cast({scope.bind(Definition(f'{key}.{part}', sql))[0]} as varchar)"
                if sql
                else otherwise
            )

        weight = scope.number(spec.weights, f"{key}.weights")
        parts = as_text("strata", "'all'"), as_text("clusters", row)
        return cls(name, sample, everyone, weight, *parts)


@dataclass(frozen=True)
class Weighting:
    # A query for the rows with their weights, and the relation that it reads for those.
    source: str
    reads: str
    # A clause for notes and methods.
    description: str
    is_survey: bool = False
    # Matched rows all weigh 1.
    is_matched: bool = False


def by_survey(design: SurveyDesign, spec: Survey, source: str) -> Weighting:
    rows = (
        f"select *, {design.weight} as {WEIGHT}, {design.cluster} as design_cluster, "
        f"{design.stratum} as design_label from {source}"
    )
    query = (
        f"select sampled.*, design.number as {STRATUM}, design.clusters as {CLUSTERS}, "
        f"cast(design.number as varchar) || ' ' || design_cluster as {CLUSTER} "
        f"from ({rows}) as sampled inner join {SURVEY_STRATA} as design "
        f"on design.survey = {literal(design.name)} and design.sample = {literal(design.sample)} "
        f"and design.stratum = sampled.design_label where {WEIGHT} > 0"
    )
    parts = [f"its {part}" for part in ("strata", "clusters") if getattr(spec, part)]
    words = f"weighted by the survey's {spec.weights}, with limits by Taylor linearisation"
    if parts:
        words += f" over {' and '.join(parts)}"
    return Weighting(query, SURVEY_STRATA, words, is_survey=True)


def by_propensity(name: str, spec: PropensityKeys, source: str) -> Weighting:
    is_matched = spec.method == "match"
    query = (
        f"select member.*, score.weight as {WEIGHT}, 0 as {STRATUM}, cast(null as bigint) as {CLUSTERS}, "
        f"score.{'matched_set' if is_matched else 'person_id'} as {CLUSTER} "
        f"from {source} as member inner join {SCORES} as score "
        "on member.person_id = score.person_id and member.entry_number = score.entry_number "
        "and member.index_date is not distinct from score.index_date "
        f"where score.propensity = {literal(name)} and score.weight > 0"
    )
    return Weighting(query, SCORES, method_of(spec), is_matched=is_matched)


def method_of(spec: PropensityKeys) -> str:
    trimmed = f", among those with a score from {spec.trim:g} to {1 - spec.trim:g}"
    return _METHODS[spec.method] + (trimmed if spec.trim else "")
