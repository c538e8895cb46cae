"""pydantic's faults, in the words of someone who writes TOML."""

import re
from typing import Any

from pydantic_core import ErrorDetails

from epimart.marts.errors import quoted, suggest
from epimart.marts.study.section import BadKeyError

# The sections whose tables are of several kinds, each with the key that says which.
TOLD_APART_BY = {"analyses": "type", "reports": "show"}


def _key(fault: ErrorDetails, document: Any) -> str:
    """The fault's place in the file, without the steps that only pydantic takes."""
    key, steps = "", list(fault["loc"])
    if len(steps) > 2 and steps[0] in TOLD_APART_BY:
        # The kind's name, which may also be that of one of its keys.
        del steps[2]
    for position, step in enumerate(steps, 1):
        if isinstance(document, list) and isinstance(step, int):
            key, document = f"{key}[{step + 1}]", document[step]
        elif isinstance(document, dict) and step in document:
            key, document = f"{key}.{step}", document[step]
        elif fault["type"] == "missing" and position == len(steps):
            key += f".{step}"
    return key


def explain(fault: ErrorDetails, document: dict[str, Any]) -> tuple[str, str]:
    """The key, and what is wrong with it."""
    key, context = _key(fault, document), fault.get("ctx", {})
    cause = context.get("error")
    if isinstance(cause, BadKeyError):
        key += f".{cause.key}"
    if "discriminator" in context:
        key += "." + context["discriminator"].strip("'")
    if fault["type"] in ("literal_error", "union_tag_invalid"):
        given = str(context.get("tag", fault["input"]))
        choices = re.findall(r"'([^']*)'", context.get("expected") or context["expected_tags"])
        message = f"{quoted(given)} is not allowed. {suggest(given, choices)}"
    elif fault["type"] in ("missing", "union_tag_not_found"):
        message = "this key is required."
    elif fault["type"] in ("model_type", "dict_type", "model_attributes_type"):
        message = f"this must be a table of keys, not {quoted(fault['input'])}."
    elif cause:
        message = str(cause)
    else:
        message = f"{fault['msg'].replace('Input', 'this', 1)} (found {quoted(fault['input'])})."
    return key.lstrip("."), message
