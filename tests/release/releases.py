"""The releases whose users must notice no change, and the corrections that they may notice."""

from dataclasses import dataclass

# The tables of the design that the releases were built to. Their own docs name the rest.
DESIGNED_RELATIONS = (
    *("core.person", "core.event", "core.enrolment", "core.cohort", "core.population"),
    *("core.event_count", "core.prevalence", "core.life_expectancy", "core.location"),
    *("mart.condition_flag", "mart.cohort_member", "mart.follow_up_period"),
    *("results.attrition", "results.stratified_count", "results.rate"),
    *("results.standardised_rate", "results.smr", "results.at_risk", "results.hazard_ratio"),
    *("results.bias", "results.excess_risk"),
)


@dataclass(frozen=True)
class Release:
    version: str
    commit: str


@dataclass(frozen=True)
class Correction:
    """A deliberate difference from a release. One that is no longer found fails its test."""

    version: str
    # A template's name, or "interface" for commands, flags and Python calls.
    subject: str
    # Exactly as the failure names it, such as "results.rate.lower" or "reports/rates.csv".
    thing: str
    reason: str


RELEASES = [Release("0.1.0", "58d2f84")]

CORRECTIONS: list[Correction] = []
