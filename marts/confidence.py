"""The constants that the SQL macros for limits need at the study's confidence level."""

from dataclasses import dataclass
from statistics import NormalDist

from scipy.special import gammaincinv

BYAR_FROM_EVENTS = 10
# From here, a series gives the exact limits to eight digits or more.
SERIES_FROM_EVENTS = 30


@dataclass(frozen=True)
class Confidence:
    level: float
    is_always_exact: bool = False

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf((1 + self.level) / 2)

    @property
    def exact_lower(self) -> list[float]:
        tail = (1 - self.level) / 2
        return [0.0] + [float(gammaincinv(n, tail)) for n in range(1, SERIES_FROM_EVENTS)]

    @property
    def exact_upper(self) -> list[float]:
        return [float(gammaincinv(n + 1, (1 + self.level) / 2)) for n in range(SERIES_FROM_EVENTS)]

    @property
    def byar_from(self) -> int:
        return BYAR_FROM_EVENTS

    def gamma_series(self, side: int) -> list[float]:
        """Cornish and Fisher's, for a quantile of the gamma distribution with shape a.

        These are the coefficients of a, its square root, 1, and so on down.
        """
        z = side * self.z
        return [
            *(1.0, z, (z**2 - 1) / 3, (z**3 - 7 * z) / 36),
            -(3 * z**4 + 7 * z**2 - 16) / 810,
            (9 * z**5 + 256 * z**3 - 433 * z) / 38880,
            (12 * z**6 - 243 * z**4 - 923 * z**2 + 1472) / 204120,
            -(3753 * z**7 + 4353 * z**5 - 289517 * z**3 - 289717 * z) / 146966400,
        ]
