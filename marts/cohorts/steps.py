"""The steps of a cohort's attrition."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Step:
    description: str
    # SQL that is true for those who remain.
    where: str
    # A step that no key asked for is listed only if it removes someone.
    is_automatic: bool = False
