"""The steps of a cohort's attrition."""

from dataclasses import dataclass

from epimart.marts.sqltext import columns_in


@dataclass(frozen=True)
class Step:
    description: str
    # SQL that is true for those who remain.
    where: str
    # A step that no key asked for is listed only if it removes someone.
    is_automatic: bool = False
    # A criterion's SQL as the study file has it.
    as_written: str = "true"

    @property
    def reads(self) -> list[str]:
        return list(dict.fromkeys([*columns_in(self.as_written), *columns_in(self.where)]))
