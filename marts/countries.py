"""Countries by any usual name or code. Codes are ISO 3166-1's, and regions those of the UN's M49."""

import csv
import re
import unicodedata
from dataclasses import dataclass
from functools import cache
from pathlib import Path

_FILLERS = {"the", "of", "and"}


@dataclass(frozen=True)
class Country:
    iso3: str
    region: str


def _key(name: str) -> str:
    """Word order, accents and punctuation vary: `Korea, Republic of` is `Republic of Korea`."""
    plain = unicodedata.normalize("NFKD", name).encode("ascii", "ignore").decode().lower()
    words = re.findall(r"[a-z0-9]+", re.sub(r"[.']", "", plain))
    return " ".join(
        sorted({"st": "saint"}.get(w, w.lstrip("0")) for w in words if w not in _FILLERS)
    )


@cache
def _countries() -> dict[str, Country]:
    with (Path(__file__).parent / "countries.csv").open(encoding="utf-8") as file:
        return {
            _key(name): Country(row["iso3"], row["region"])
            for row in csv.DictReader(file)
            for name in (row["iso3"], row["iso2"], row["un_code"], *row["names"].split("|"))
        }


def country(name: str) -> Country | None:
    return _countries().get(_key(name))
