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

_DISCLOSURE = (
    "Its released numbers could give a hidden count away, were not true totals, or vanished "
    "unmarked. They now follow the disclosure policy. The mart's are as they were."
)
# Each is a table's CSV file and its tidy one, or with an ending, that file alone.
_TABLES_RELEASED_ANEW = {
    "line-list": "by_month characteristics condition_smr event_cox event_cox_tests event_rate "
    "multimorbidity quality_completeness standardised_rate",
    "global-risk": "figure_1",
    "western-cape": "case_mortality codelists forest quality_completeness.tidy rates table_2 "
    "table_2_high_certainty table_3a table_3b table_4 table_5 table_6",
    "post-covid": "codelists figure_1 figure_2 figure_4 flow quality_completeness.tidy sources "
    "table_1 table_2",
}

CORRECTIONS = [
    Correction("0.1.0", template, f"reports/{name}{ending}", _DISCLOSURE)
    for template, names in _TABLES_RELEASED_ANEW.items()
    for name in names.split()
    for ending in ([".csv"] if "." in name else [".csv", ".tidy.csv"])
]
CORRECTIONS += [
    Correction(
        "0.1.0", template, "reference.standard_population", "It has gained two standards' rows."
    )
    for template in _TABLES_RELEASED_ANEW
]
CORRECTIONS += [
    Correction(
        "0.1.0", "western-cape", name, "It gave the mean of lognormal draws as the observed ratio."
    )
    for name in ("reports/table_8.csv", "reports/table_8.tidy.csv")
]
CORRECTIONS.append(
    Correction(
        "0.1.0",
        "post-covid",
        "results.codelist_match.codes",
        "The range C00-C97 left out C4A, C7A and C7B.",
    )
)
CORRECTIONS += [
    Correction(
        "0.1.0",
        template,
        f"reports/{name}{ending}",
        "It is text for readers: definitions are now in words and not SQL, and omissions are a grid.",
    )
    for template, names in {
        "western-cape": ["table_1"],
        "post-covid": ["omissions", "supplementary_table_1", "supplementary_table_2"],
    }.items()
    for name in names
    for ending in (".csv", ".tidy.csv")
]
