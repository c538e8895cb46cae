"""`[disclosure]`: what is done to counts before they reach reports/."""

from typing import Annotated, Literal

from pydantic import Field

from epimart.marts.study.section import Section


class Disclosure(Section):
    policy: Literal["round", "suppress", "none"] = "round"
    # Counts from 1 to this are hidden.
    threshold: Annotated[int, Field(ge=1)] = 7
    round_to: Annotated[int, Field(ge=2)] = 5
    rates: Literal["round", "midpoint6"] = "round"
    preview: bool = True

    @property
    def largest_hidden(self) -> int:
        """A count that would be rounded to zero is hidden too."""
        return 0 if self.policy == "none" else max(self.threshold, (self.round_to - 1) // 2)
