"""Standard populations. The last band of each is open, and the built-in ones' are of five years."""

from dataclasses import dataclass
from typing import Literal

BAND_YEARS = 5
StandardName = Literal["who_2000_2025", "european_2013", "european_1976", "us_2000", "segi"]
# The name of the one in the core table of that name.
FROM_EXTRACT = "standard_population"


@dataclass(frozen=True)
class Standard:
    label: str
    weights: tuple[float, ...]
    # Each band's first age, for a standard of the study's own.
    starts: tuple[int, ...] = ()

    @property
    def cuts(self) -> list[int]:
        return list(self.starts or range(0, BAND_YEARS * len(self.weights), BAND_YEARS))


def _weights(text: str) -> tuple[float, ...]:
    return tuple(float(weight) for weight in text.split())


STANDARDS = {
    "who_2000_2025": Standard(
        "WHO 2000-2025",
        _weights(
            "8.86 8.69 8.60 8.47 8.22 7.93 7.61 7.15 6.59 6.04 5.37 4.55 3.72 2.96 2.21 1.52 "
            "0.91 0.44 0.15 0.04 0.005"
        ),
    ),
    "european_2013": Standard(
        "European 2013",
        _weights(
            "5000 5500 5500 5500 6000 6000 6500 7000 7000 7000 7000 6500 6000 5500 5000 4000 "
            "2500 1500 800 200"
        ),
    ),
    "us_2000": Standard(
        "US 2000",
        _weights(
            "18987 19920 20057 19820 18257 17722 19511 22180 22479 19806 17224 13307 10654 9410 "
            "8726 7415 4900 4259"
        ),
    ),
    # Waterhouse et al., Cancer Incidence in Five Continents, volume III (1976).
    "european_1976": Standard(
        "European 1976",
        _weights(
            "8000 7000 7000 7000 7000 7000 7000 7000 7000 7000 7000 6000 5000 4000 3000 2000 1000 1000"
        ),
    ),
    # Segi (1960), as modified by Doll et al. (1966).
    "segi": Standard(
        "Segi world",
        _weights(
            "12000 10000 9000 9000 8000 8000 6000 6000 6000 6000 5000 4000 4000 3000 2000 1000 500 500"
        ),
    ),
}
