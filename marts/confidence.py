"""The constants that the SQL macros for limits need at the study's confidence level."""

from dataclasses import dataclass
from statistics import NormalDist

from scipy.special import gammaincinv

BYAR_FROM_EVENTS = 10


@dataclass(frozen=True)
class Confidence:
    level: float

    @property
    def z(self) -> float:
        return NormalDist().inv_cdf((1 + self.level) / 2)

    @property
    def exact_lower(self) -> list[float]:
        tail = (1 - self.level) / 2
        return [0.0] + [float(gammaincinv(n, tail)) for n in range(1, BYAR_FROM_EVENTS)]

    @property
    def exact_upper(self) -> list[float]:
        return [float(gammaincinv(n + 1, (1 + self.level) / 2)) for n in range(BYAR_FROM_EVENTS)]
