"""The OMOP concepts whose meaning epimart knows without a vocabulary."""

SEXES = {"8532": "female", "8507": "male"}
# Unknown, other and ambiguous.
OTHER_SEXES = ("8551", "8521", "8570")
RACES = {
    "8515": "Asian",
    "8516": "Black or African American",
    "8527": "White",
    "8557": "Native Hawaiian or Other Pacific Islander",
    "8657": "American Indian or Alaska Native",
}
OPERATORS = {"4171756": "<", "4171754": "<=", "4172704": ">", "4171755": ">=", "4172703": "="}
UNITS = {
    **{"8554": "%", "8840": "mg/dL", "8753": "mmol/L", "8713": "g/dL", "8636": "g/L"},
    **{"8876": "mm[Hg]", "9529": "kg", "8582": "cm", "9531": "kg/m2"},
}


def _each(concepts: str, meaning: str) -> dict[str, str]:
    return dict.fromkeys(concepts.split(), meaning)


# The tops of the hierarchy of visits: inpatient, emergency, both, outpatient, pharmacy, laboratory.
TOP_VISITS = {
    **_each("9201 9203 262", "hospital"),
    **{"9202": "primary_care", "581458": "pharmacy", "32036": "laboratory"},
}
# For data that come without concept_ancestor.
COMMON_VISITS = {
    # Inpatient hospital, emergency room, intensive care, observation room, other inpatient care,
    # psychiatric, critical care (two), nursery, hospital.
    **_each("8717 8870 32037 581385 8892 8971 581379 581381 581384 38004515", "hospital"),
    # Office, telehealth, clinic, urgent care, outpatient hospital, ambulatory surgery.
    **_each("581477 5083 38004207 8782 8756 8883", "primary_care"),
}

# Primary and secondary diagnoses, then the underlying, contributory and immediate causes of death.
STATUS_POSITIONS = {
    **_each("32901 32902 32903 32904 32911", "1"),
    **_each("32907 32908 32909 32910 32894 32897", "2"),
}
DEATH_STATUSES = ("32891", "32894", "32895", "32897", "32911")
# To be diagnosed by a procedure, and preliminary.
UNCONFIRMED_STATUSES = ("32892", "32899")
STATUSES = tuple(map(str, range(32890, 32912)))
# Older data give the position as the condition's type.
TYPE_POSITIONS = {
    **_each("44786627 44786628 38000183 38000184 38000199 38000200 38000215 38000230", "1"),
    **_each("44786629", "2"),
}
