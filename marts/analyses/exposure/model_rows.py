"""The follow-up that one model of one outcome is fitted to."""

from epimart.marts.analyses.exposure.plan import EVERYONE, HISTORY, ExposurePlan
from epimart.marts.building.sqlfile import call_macro
from epimart.marts.sqltext import literal

_FOLLOW_UP = "analyses/exposure/follow_up.jinja"
_WEIGHTS = "analyses/exposure/weights.jinja"


def _is_member(subgroup: str, level: str) -> str:
    if subgroup == EVERYONE:
        return "true"
    if subgroup == HISTORY:
        return f"coalesce(has_history, false) = {literal(level == 'yes')}"
    return f"coalesce(subgroup_{subgroup} = {literal(level)}, false)"


def model_rows(plan: ExposurePlan, outcome: str, subgroup: str, level: str) -> str:
    """SQL for a row per person and period. People who are not sampled have weight 0."""
    is_member, last_day = _is_member(subgroup, level), "end_day"
    if any(each.name == subgroup and each.after_exposure for each in plan.subgroups):
        # The level is known only once exposed, so everyone else is followed until then.
        last_day = f"case when {is_member} then end_day else least(end_day, exposure_day) end"
        is_member = "true"
    followed = call_macro(
        _FOLLOW_UP, "follow_up", f"outcome = {literal(outcome)}", is_member, last_day
    )
    if controls := plan.spec.controls_per_case:
        weighted = call_macro(_WEIGHTS, "sampled", controls, f"{plan.spec.seed}/{outcome}/")
    else:
        weighted = call_macro(_WEIGHTS, "everyone")
    return call_macro(
        _FOLLOW_UP, "model_rows", followed, weighted, subgroup, level, plan.subjects.repeats
    )
