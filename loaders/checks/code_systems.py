"""The form of each coding system's codes, so that a slip in a codelist is refused."""

import re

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
_DOTS_ARE_PUNCTUATION = ("icd10", "icd9", "opcs4", "atc", "bnf")
_VERHOEFF_PERMUTATION = (1, 5, 7, 6, 2, 8, 3, 0, 9, 4)


def expand_range(system: str, code: str) -> list[str]:
    """`C00-C97` is each three-character category from the first to the last."""
    ends = re.fullmatch(r"([A-Z])(\d\d)-\1(\d\d)", code)
    if system not in ("icd10", "opcs4") or not ends or ends[2] > ends[3]:
        return [code]
    return [f"{ends[1]}{number:02}" for number in range(int(ends[2]), int(ends[3]) + 1)]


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
