"""The form of each coding system's codes, so that a slip in a codelist is refused."""

import re
from string import ascii_uppercase

from epimart.loaders.mapping.values import SPREADSHEET_NUMBER

# ICD-10-CM has letters after the first, but never the three that look like digits.
_ICD = "[0-9A-HJKMNP-Z]"
# The form of a whole code and of a prefix, once dots are gone.
_FORMS = {
    "icd10": (rf"[A-Z]\d{_ICD}{{1,5}}", rf"[A-Z](\d{_ICD}{{0,5}})?"),
    "icd9": (r"(\d{3}|V\d\d|E\d{3})\d{0,2}", r"[VE\d]\d{0,4}"),
    "opcs4": (r"[A-Z]\d{2,3}", r"[A-Z]\d{0,3}"),
    "atc": (r"[A-Z](\d\d([A-Z]([A-Z](\d\d)?)?)?)?",) * 2,
    "bnf": (r"\d\d[0-9A-Z]{0,13}",) * 2,
    "loinc": (r"\d{1,7}-\d",) * 2,
    "snomed": (r"[1-9]\d{5,17}",) * 2,
    "dmd": (r"[1-9]\d{5,17}",) * 2,
    "ctv3": (r"[A-Za-z0-9.]{5}", r"[A-Za-z0-9.]{1,5}"),
}
# ICD-10-CM's categories with a letter in third place, each under the one that it follows in the list.
_LETTERED = {
    **{"C43": ("C4A",), "C75": ("C7A", "C7B"), "D36": ("D3A",), "I16": ("I1A",), "I52": ("I5A",)},
    **{"J44": ("J4A",), "M08": ("M1A",), "O99": ("O9A",), "Z36": ("Z3A",)},
}
_DOTS_ARE_PUNCTUATION = ("icd10", "icd9", "opcs4", "atc", "bnf")
_VERHOEFF_PERMUTATION = (1, 5, 7, 6, 2, 8, 3, 0, 9, 4)


def expand_range(system: str, code: str) -> list[str]:
    """`C00-C97` is each three-character category from the first to the last."""
    ends = re.fullmatch(r"([A-Z]\d[\dAB]) *[-–] *([A-Z]\d[\dAB])", code.upper())
    if system not in ("icd10", "opcs4") or not ends:
        return [code]
    categories = []
    for number in (f"{letter}{n:02}" for letter in ascii_uppercase for n in range(100)):
        categories += [number, *(_LETTERED.get(number, ()) if system == "icd10" else ())]
    if not {ends[1], ends[2]} <= set(categories):
        return [code]
    first, last = map(categories.index, ends.groups())
    # A range to the end of a chapter takes in what has been added there since.
    last += len(_LETTERED.get(ends[2], ())) if system == "icd10" and ends[2].endswith("99") else 0
    return categories[first : last + 1] or [code]


def complaint_about(system: str, code: str, is_prefix: bool) -> str | None:
    if re.fullmatch(SPREADSHEET_NUMBER, code):
        return "is a number that a spreadsheet has shortened"
    bare = code.replace(".", "").upper() if system in _DOTS_ARE_PUNCTUATION else code
    if not code or (
        system in _FORMS and not re.fullmatch(_FORMS[system][is_prefix], bare, re.ASCII)
    ):
        return f"does not have the form of a code in {system}"
    return None


def check_digit_holds(system: str, code: str) -> bool:
    checks = {"loinc": _luhn_holds, "snomed": _verhoeff_holds, "dmd": _verhoeff_holds}
    return system not in checks or checks[system]([int(c) for c in reversed(code) if c != "-"])


def before_rounding(system: str, code: str) -> str | None:
    """The one SNOMED CT concept that becomes this code when it is stored as a number, if any.

    A long identifier ends in 10 and a check digit. Rounding 17 digits harms no others."""
    if len(code) not in (16, 17) or not code.isdecimal():
        return None
    for concept in (f"{code[:-3]}10{digit}" for digit in range(10)):
        # As a double, and as a spreadsheet keeps it.
        rounded = f"{float(concept):.0f}", concept[:15].ljust(len(code), "0")
        if code in rounded and check_digit_holds(system, concept):
            return concept
    return None


def _luhn_holds(digits: list[int]) -> bool:
    return (sum(digits[::2]) + sum(sum(divmod(2 * d, 10)) for d in digits[1::2])) % 10 == 0


def _verhoeff_holds(digits: list[int]) -> bool:
    check = 0
    for place, digit in enumerate(digits):
        for _ in range(place % 8):
            digit = _VERHOEFF_PERMUTATION[digit]
        # Multiplication in the dihedral group of order 10.
        turn = (check + digit if check < 5 else check - digit) % 5
        check = turn + 5 * ((check < 5) != (digit < 5))
    return check == 0
