"""A methods section, written from the study's settings."""

from epimart.marts.analyses.common.regression_keys import Cox
from epimart.marts.cohorts.people import label_of
from epimart.marts.errors import listing
from epimart.marts.plan import Plan
from epimart.marts.release import Policy
from epimart.marts.standards import STANDARDS
from epimart.marts.study.analyses import Smr, StandardisedRate
from epimart.version import VERSION


def _cohorts(plan: Plan) -> list[str]:
    paragraphs = []
    for name, cohort in plan.people.cohorts.items() if plan.people else ():
        if plan.study.cohorts and name not in plan.study.cohorts:
            continue
        spec = plan.study.cohort(name)
        criteria = "; ".join(step.description for step in cohort.steps) or "everyone in the extract"
        text = f"{cohort.label}: {criteria}."
        text += " Only conditions of high certainty were counted." * (spec.certainty == "high")
        if spec.end:
            end = (plan.study.parameters | spec.parameters).get(spec.end, spec.end)
            text += f" Follow-up ended at the first of the outcome, death and {end}."
        paragraphs.append(text)
    if plan.people and plan.people.conditions:
        how = "inferred from records by rule" if plan.people.records else "taken from the line list"
        paragraphs.append(
            f"These conditions were {how}: {listing(plan.people.conditions.values(), 50)}."
        )
    if plan.study.parameters:
        paragraphs.append(
            f"Parameters: {'; '.join(f'{k} = {v}' for k, v in plan.study.parameters.items())}."
        )
    return paragraphs


def _estimates(plan: Plan) -> list[str]:
    specs = [each.spec for each in plan.analyses.tabulations]
    sentences = [
        f"Intervals are at the {plan.study.settings.confidence_level * 100:g}% level."
    ] * bool(plan.people or specs)
    if any(getattr(spec, "denominator", None) for spec in specs) or plan.exposure:
        sentences.append(
            "Time at risk counted the days of both entry and exit, in years of 365.25 days. Limits for rates "
            "and ratios of counts are exact Poisson below 10 events, and Byar's from 10."
        )
    for standard in dict.fromkeys(
        spec.standard for spec in specs if isinstance(spec, StandardisedRate)
    ):
        sentences.append(
            f"Rates were standardised directly to the {STANDARDS[standard].label} population, "
            "with Dobson's limits."
        )
    if any(isinstance(spec, Smr) for spec in specs):
        sentences.append(
            "Standardised mortality ratios compare events among the exposed with those "
            "expected at the rates of "
            "the unexposed. The attributable fraction is their difference as a share of all events."
        )
    sentences += [
        "Missing values form a level of their own in tables, and models used complete cases."
    ] * bool(plan.people)
    return [" ".join(sentences)] * bool(sentences)


def _models(plan: Plan) -> list[str]:
    def named(names: list[str]) -> str:
        return "; ".join(
            " × ".join(label_of(plan.study, plan.people, n) for n in name.split(":"))
            for name in names
        )

    paragraphs = []
    for model in (each for each in plan.models if each.name == "main"):
        spec = model.spec
        text = (
            f"{spec.title or model.analysis}: {'Cox' if isinstance(spec, Cox) else 'logistic'} "
            "regression on "
        )
        text += named([":".join(each.name for each in term) for term in model.query.terms])
        if isinstance(spec, Cox):
            text = text.replace("Cox", "Fine-Gray", bool(spec.competing))
            text += f", stratified by {named(spec.strata).lower()}" * bool(spec.strata)
            text += (
                f". Variants: {'; '.join(v.title or n for n, v in spec.variants.items())}"
                * bool(spec.variants)
            )
        paragraphs.append(text + ".")
    if plan.exposure:
        exposure = plan.exposure.spec
        paragraphs.append(
            f"For each of {len(plan.exposure.outcomes)} outcomes, follow-up was cut at {exposure.label} and "
            f"{listing(exposure.periods, 20)} days later, and Cox models were fitted on calendar time, with "
            f"{exposure.ties.capitalize()}'s ties. The maximal model held "
            f"{named(list(plan.exposure.predictors)) or 'no covariate'}"
            f"{', and a spline of the propensity score' * bool(exposure.propensity_knots)}. "
            "Analyses with fewer than "
            f"{exposure.minimum_events} events after {exposure.label} were left out, as were "
            "confounders with fewer than "
            f"{exposure.minimum_events_at_level} events at a level."
        )
    if plan.risk:
        risk = plan.risk.model
        paragraphs.append(
            "People at increased risk were estimated from prevalence as the share expected "
            "to have a condition if "
            "conditions were independent, times a ratio r, and no less than the commonest "
            "condition (Clark et al., "
            "Lancet Glob Health 2020)."
            + (
                " People at high risk were estimated from infection hospitalisation ratios "
                f"in {risk.reference_location}"
                + ", adjusted for each place's mix of conditions" * risk.adjust_for_conditions
                + ", scaled by life expectancy" * risk.adjust_for_frailty
                + ". Some details of this step are inferred from that paper's tables."
            )
            * bool(risk.hospitalisation_ratio)
        )
    return paragraphs


def write_methods(plan: Plan, policy: Policy) -> list[str]:
    return [
        *_cohorts(plan),
        *_estimates(plan),
        *_models(plan),
        policy.statement,
        f"Analyses used epimart {VERSION}.",
    ]
