"""`[disclosure]`: what is done to counts before they reach reports/."""

from typing import Annotated, Literal

from pydantic import Field

from epimart.marts.study.section import Section


class Disclosure(Section):
    policy: Literal["round", "suppress", "none"] = "round"
    """`round` hides small counts and rounds the rest. `suppress` hides them and keeps most others
    exact. `none` shows everything."""
    threshold: Annotated[int, Field(ge=1)] = 7
    """Counts from 1 to this are hidden."""
    round_to: Annotated[int, Field(ge=2)] = 5
    """Counts are rounded to a multiple of this."""
    rates: Literal["round", "midpoint6"] = "round"
    """`midpoint6` rounds the counts behind rates and curves to 3, 9, 15 and so on, in place of
    hiding them."""
    preview: bool = True
    """Whether to write an exact copy of the reports too, which is not for release."""

    @property
    def largest_hidden(self) -> int:
        """A count that would be rounded to zero is hidden too."""
        return 0 if self.policy == "none" else max(self.threshold, (self.round_to - 1) // 2)
