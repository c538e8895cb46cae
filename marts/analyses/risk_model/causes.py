"""Matching the names in a prevalence extract to the study's conditions and their causes."""

from epimart.marts.analyses.risk_model.keys import RiskKeys
from epimart.marts.cohorts.scope import study_error
from epimart.marts.errors import DataError, listing, quoted, suggest
from epimart.marts.progress import Progress
from epimart.marts.sqltext import snake_case
from epimart.marts.study import Study


def match_causes(
    names: list[str], study: Study, model: RiskKeys, progress: Progress
) -> dict[str, str]:
    """Each name in the extract that is used, with its condition."""
    is_gbd = study.reads_gbd
    wholes: dict[str, str] = {}
    parts: dict[str, str] = {}
    for name, condition in study.conditions.items():
        # GBD's own "Tuberculosis" includes latent infection, so there a label is not enough.
        spellings = [*condition.aliases, *([] if is_gbd else [name, condition.label or name])]
        wholes |= {snake_case(spelling): name for spelling in spellings}
        parts |= {snake_case(cause): name for cause in condition.causes}
    for cause in [*model.cause_scaling, *model.needs_scaling]:
        if snake_case(cause) not in parts | wholes:
            raise study_error("risk_model", f'"{cause}" is not a cause. {suggest(cause, parts)}')
    known = wholes | parts
    matched = {name: known[snake_case(name)] for name in names if snake_case(name) in known}
    others = [name for name in names if name not in matched]
    if others and (not matched or (model.other_conditions == "fail" and not is_gbd)):
        raise DataError(
            f"The prevalence extract names {listing(map(quoted, others))}, which the study does "
            f"not define. {suggest(others[0], study.conditions)} Add each under [conditions], "
            'or to a condition\'s aliases, or set other_conditions = "ignore" under [risk_model].'
        )
    if others:
        progress.warn(
            f"Prevalence of {listing(others)} is not part of any condition, and is unused."
        )

    counted_whole: list[str] = []
    for name, condition in study.conditions.items():
        found = [text for text, owner in matched.items() if owner == name]
        whole = [text for text in found if snake_case(text) not in parts]
        if len(whole) == 1 and len(found) > 1:
            causes = [text for text in found if text not in whole]
            found, unused = (
                (causes, whole) if len(causes) == len(condition.causes) else (whole, causes)
            )
            matched = {text: owner for text, owner in matched.items() if text not in unused}
            progress.warn(
                f"Prevalence of {listing(unused)} is unused, so that {name} is not counted twice."
            )
        if is_gbd and whole and found == whole:
            counted_whole += condition.causes
        spelt = {snake_case(text) for text in found}
        if len(found) > 1 and (len(spelt) < len(found) or not spelt.issubset(parts)):
            raise DataError(
                f"The prevalence extract has {listing(map(quoted, found))}, which would count "
                f"{name} twice. Keep the condition or its causes, with where under the source."
            )
        lacking = [cause for cause in condition.causes if snake_case(cause) not in spelt]
        if not found:
            progress.warn(f"There is no prevalence of {name}, so the risk model leaves it out.")
        elif lacking and spelt.issubset(parts):
            progress.warn(f"The prevalence of {name} lacks these causes: {listing(lacking)}.")
    scaled = {snake_case(cause) for cause in model.cause_scaling}
    present = {snake_case(name) for name in matched}
    for cause in model.needs_scaling:
        if snake_case(cause) in (present - scaled) | set(map(snake_case, counted_whole)):
            progress.warn(
                f"{cause} is counted in full, which overstates risk. Give its factors by age "
                "under [risk_model.cause_scaling]."
            )
    return matched
