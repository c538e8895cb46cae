"""What every page and file of a report must say of itself."""

from dataclasses import dataclass

NOT_FOR_RELEASE = "Not for release"


@dataclass(frozen=True)
class Marks:
    simulated: bool
    # Whether it holds exact values that the disclosure policy would not let out.
    is_private: bool = False

    @property
    def words(self) -> list[str]:
        return [NOT_FOR_RELEASE] * self.is_private + ["Simulated data"] * self.simulated

    @property
    def sentences(self) -> list[str]:
        private = f"{NOT_FOR_RELEASE}. This holds exact values, with no disclosure control."
        simulated = "Simulated data. No number here describes real people or places."
        return [private] * self.is_private + [simulated] * self.simulated

    @property
    def columns(self) -> dict[str, str]:
        """For a CSV file: each further column's head, and its text in every row."""
        simulated = {"Data": "simulated"} if self.simulated else {}
        return simulated | ({"Release": NOT_FOR_RELEASE.lower()} if self.is_private else {})
