"""The risk model's scenarios, and its parameters by age and sex."""

from dataclasses import dataclass

from epimart.marts.analyses.risk_model.keys import SEXES, AgeProfile, Limit, RiskKeys, Scenario
from epimart.marts.cohorts.conditions import condition_label
from epimart.marts.cohorts.scope import study_error
from epimart.marts.sqltext import snake_case
from epimart.marts.study import Study


@dataclass(frozen=True)
class ScenarioPlan:
    name: str
    label: str
    heading: str | None
    purpose: str
    limits: Limit
    adjust_for_conditions: bool
    adjust_for_frailty: bool
    share_infected: float
    relative_risks: dict[str, float]
    ratio: str
    fraction: str | None
    hospitalisation: str | None
    condition: str | None


def halve_decades(steps: dict[int, float]) -> dict[int, float]:
    """Five-year values: each half of a decade moves a third of the way to its neighbour."""
    values = list(steps.values())
    halves = {}
    for age, before, value, after in zip(
        steps, [values[0], *values], values, [*values[1:], values[-1]], strict=False
    ):
        halves[age] = value - (value - before) / 3
        halves[age + 5] = value + (after - value) / 3
    return halves


def _midpoint(lower: AgeProfile, upper: AgeProfile) -> AgeProfile:
    def at(steps: dict[int, float], age: int) -> float:
        return steps[max(start for start in steps if start <= age)]

    return AgeProfile(
        {
            sex: {
                age: (at(lower.steps[sex], age) + at(upper.steps[sex], age)) / 2
                for age in sorted({*lower.steps[sex], *upper.steps[sex]})
            }
            for sex in SEXES
        }
    )


def age_profiles(model: RiskKeys) -> dict[str, AgeProfile]:
    """Every parameter that the study file gives by age, under its key."""
    profiles = {"ratio": model.ratio}
    profiles |= {f"scenarios.{n}.ratio": s.ratio for n, s in model.scenarios.items() if s.ratio}
    if (fraction := model.multimorbidity_fraction) and not fraction.analysis:
        central = fraction.central
        if not central and fraction.lower and fraction.upper:
            central = _midpoint(fraction.lower, fraction.upper)
        if not central:
            raise study_error(
                "risk_model.multimorbidity_fraction", "give central, lower and upper, or analysis."
            )
        profiles["multimorbidity_fraction.central"] = central
        profiles["multimorbidity_fraction.lower"] = fraction.lower or central
        profiles["multimorbidity_fraction.upper"] = fraction.upper or central
    if ratios := model.hospitalisation_ratio:
        for limit in ("central", "lower", "upper"):
            if not (profile := getattr(ratios, limit)):
                continue
            if ratios.interpolate_decades:
                if any(list(s) != list(range(0, 10 * len(s), 10)) for s in profile.steps.values()):
                    raise study_error(
                        f"risk_model.hospitalisation_ratio.{limit}",
                        "interpolate_decades needs a value at each of 0, 10, 20 and so on.",
                    )
                profile = AgeProfile({sex: halve_decades(s) for sex, s in profile.steps.items()})
            profiles[f"hospitalisation_ratio.{limit}"] = profile
    profiles |= {f"cause_scaling.{snake_case(c)}": p for c, p in model.cause_scaling.items()}
    return {key: profile for key, profile in profiles.items() if isinstance(profile, AgeProfile)}


def plan_scenarios(study: Study, model: RiskKeys, conditions: list[str]) -> list[ScenarioPlan]:
    def plan(name: str, given: Scenario, purpose: str, about: str | None = None) -> ScenarioPlan:
        ratio = given.ratio or model.ratio
        ratio_key = f"scenarios.{name}.ratio" if given.ratio else "ratio"
        fraction = model.multimorbidity_fraction
        fraction_key = fraction and (fraction.analysis or "multimorbidity_fraction")
        ratios = model.hospitalisation_ratio
        if ratios and not getattr(ratios, given.hospitalisation_ratio):
            raise study_error(
                f"risk_model.scenarios.{name}.hospitalisation_ratio",
                f"add {given.hospitalisation_ratio} under [risk_model.hospitalisation_ratio].",
            )
        own = given if given.model_fields_set else model
        conditions_on, frailty_on, share = (
            getattr(own if own.given(key) else model, key)
            for key in ("adjust_for_conditions", "adjust_for_frailty", "share_infected")
        )
        return ScenarioPlan(
            name,
            given.label or name,
            given.heading,
            purpose,
            given.limits,
            conditions_on,
            frailty_on,
            share,
            {
                condition: given.relative_risks.get(condition)
                or study.conditions[condition].relative_risk
                or model.relative_risk
                for condition in conditions
                if condition not in given.without
            },
            f"{ratio}.ratio" if isinstance(ratio, str) else ratio_key,
            f"{fraction_key}.{given.limits}" if fraction_key else None,
            f"hospitalisation_ratio.{given.hospitalisation_ratio}" if ratios else None,
            about,
        )

    plans = [plan("base", Scenario(label="Base case"), "base")]
    for name, given in model.scenarios.items():
        changes_prevalence = given.given("limits", "ratio", "without")
        plans.append(plan(name, given, "increased_risk" if changes_prevalence else "high_risk"))
    for risk in dict.fromkeys(model.vary_relative_risks):
        for condition in conditions:
            varied = Scenario(
                label=f"{condition_label(study, condition)}, RR = {float(risk)}",
                heading=f"One condition's relative risk (RR) set to {risk:g}",
                relative_risks={condition: risk},
            )
            plans.append(
                plan(snake_case(f"{condition} rr {risk:g}"), varied, "high_risk", condition)
            )
    for condition in conditions:
        left_out = Scenario(label=condition_label(study, condition), without=[condition])
        plans.append(plan(f"without_{condition}", left_out, "left_out", condition))
    names = [each.name for each in plans]
    for name in model.scenarios:
        if names.count(name) > 1:
            raise study_error(
                f"risk_model.scenarios.{name}", "this scenario is built in. Rename it."
            )
    return plans
