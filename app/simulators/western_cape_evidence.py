"""The raw records that show each simulated condition, and near misses that must not."""

import numpy as np

from epimart.simulators.draws import Flags, Integers
from epimart.simulators.records import Kind, Records, diagnosis, drug, laboratory, local

HBA1C, HBA1C_IFCC = laboratory("4548-4", "%"), laboratory("59261-8", "mmol/mol")
EGFR, CD4 = laboratory("62238-1", "mL/min/1.73m2"), laboratory("24467-3", "cells/uL")
VIRAL_LOAD = laboratory("20447-9", "copies/mL")
SUPPRESSED = laboratory("20447-9", "copies/mL", "<20")
REGIMENS = {
    ("J05AR06",): 70,
    ("J05AR27",): 10,
    ("J05AR01", "J05AR10"): 9,
    ("J05AR02", "J05AG03"): 7,
    ("J05AR01", "J05AR23"): 4,
}


def add_hiv(records: Records, has: Flags) -> None:
    high = has & records.chance(0.885)
    group = records.pick(51, 15, 8, 26)
    suppressed, earlier, failing, unknown = (high & (group == each) for each in range(4))
    records.add(suppressed, records.days(-440, 0), SUPPRESSED)
    records.add(earlier, records.days(-720, -470), VIRAL_LOAD, records.days(21, 999))
    records.add(failing, records.days(-440, 0), VIRAL_LOAD, records.days(1000, 200_000))
    records.add(high & records.chance(0.5), records.days(-2500, 0), CD4, records.days(200, 1100))
    found_by = (
        laboratory("31201-7", result="reactive"),
        local("hiv_register"),
        local("hiv_genotype"),
    )
    records.add_one_of(unknown | (high & records.chance(0.4)), records.days(-4000, -730), *found_by)
    # Isoniazid to prevent tuberculosis.
    records.add(earlier, -200, drug("J04AC01"))
    regimen, last = records.pick(*REGIMENS.values()), records.days(-80, 0)
    for position, codes in enumerate(REGIMENS):
        treated = (suppressed | (failing | earlier) & records.chance(0.6)) & (regimen == position)
        for code in codes:
            for refill in range(3):
                records.add(treated, last - 84 * refill, drug(code, 84))
    signs = (
        CD4._replace(result="350"),
        laboratory("80387-4", result="positive"),
        diagnosis("B20.0"),
        drug("J05AR03"),
    )
    records.add_one_of(has & ~high, records.days(-2500, 0), *signs)
    misses = (laboratory("80387-4", result="negative"), drug("J05AB01"), drug("J05AF07", 90))
    records.add_one_of(~has & records.chance(0.25), records.days(-1500, 0), *misses)
    records.add(~has & records.chance(0.003), records.days(1, 90), local("hiv_register"))


def add_diabetes(records: Records, has: Flags, control: Integers) -> None:
    """`control` is 0, 1 or 2 for the bands of the latest HbA1c, and 3 for none measured."""
    moderate = has & (control == 3) & records.chance(0.08)
    signs = (drug("A10BA02"), drug("A10AC01"), diagnosis("E11.9"), diagnosis("e109", position=2))
    records.add_one_of(has & ~moderate, records.days(-2500, -400), *signs)
    records.add(has & ~moderate & records.chance(0.7), records.days(-200, 0), drug("A10BA02"))
    records.add(has & ~moderate & records.chance(0.05), -900, laboratory("14995-5", "mmol/L"), 13.2)
    raised = (laboratory("14771-0", "mmol/L", "7.4"), laboratory("2345-7", "mg/dL", "230"))
    records.add_one_of(moderate, records.days(-1500, 0), *raised)
    measured, in_percent = has & (control < 3), records.chance(0.85)
    low, high = np.array([[5.5, 7.1, 9.1, 0], [6.8, 8.8, 14, 1]])[:, control]
    latest, day = np.round(records.random.uniform(low, high), 1), records.days(-400, 0)
    records.add(measured & in_percent, day, HBA1C, latest)
    records.add(measured & ~in_percent, day, HBA1C_IFCC, np.round((latest - 2.152) / 0.09148))
    records.add(measured, day - 365, HBA1C, records.days(60, 120) / 10)
    misses = (
        *(HBA1C._replace(result="6.5"), HBA1C_IFCC._replace(result="47"), diagnosis("E16.2")),
        *(laboratory("14771-0", "mmol/L", "7.0"), laboratory("14749-6", "mmol/L", "11.0")),
        laboratory("1558-6", "mg/dL", "110"),
    )
    records.add_one_of(~has & records.chance(0.2), records.days(-1500, 0), *misses)
    records.add(~has & records.chance(0.003), 1, drug("A10BA02"))


def add_kidney_disease(records: Records, has: Flags) -> None:
    first, by_egfr = records.days(-1800, -400), has & records.chance(0.97)
    records.add(by_egfr, first, EGFR, records.days(15, 59))
    records.add(by_egfr, first + records.days(91, 390), EGFR, records.days(15, 59))
    signs = (drug("L04AD02"), local("kidney_transplant", "hospital"), local("tissue_typing"))
    records.add_one_of(has & ~by_egfr, first, *signs)
    miss = np.where(has, 0, records.pick(70, 1, 1, 28))
    too_close, interrupted, normal = miss == 1, miss == 2, miss == 3
    records.add(too_close | interrupted, first, EGFR, 52)
    records.add(too_close, first + 90, EGFR, 55)
    records.add(interrupted, first + 60, EGFR, 60)
    records.add(interrupted, first + 200, EGFR, 58)
    records.add(normal, first, EGFR._replace(result=">60"))


def add_tuberculosis(records: Records, phase: Integers) -> None:
    """`phase` is never, previous, intensive and sensitive, intensive and resistant, continuation."""
    starts = [(0, 0), (-4000, -400), (-85, 25), (-175, 25), (-360, -185)]
    start = np.choose(phase, [records.days(*days) for days in starts])
    signs = (
        *(laboratory("85362-2", result="detected"), laboratory("543-9", result="positive")),
        *(diagnosis("A15.0"), local("tb_register"), local("tb_hospital", "hospital")),
    )
    records.add_one_of(phase > 0, start, *signs)
    records.add(phase == 3, start, laboratory("89372-7", result="detected"))
    for day, code in ((3, "J04AM06"), (59, "J04AM02")):
        records.add(phase > 0, start + day, drug(code, 56))
    records.add((phase > 1) & records.chance(0.2), records.days(-4000, -1000), local("tb_register"))
    misses = (laboratory("85362-2", result="not detected"), diagnosis("Z03.0"))
    records.add_one_of(records.chance(0.1), records.days(-1500, 0), *misses)


def add_treated(records: Records, has: Flags, code: str, similar_code: str) -> None:
    for first, last in ((-1500, -365), (-364, 0)):
        records.add(has, records.days(first, last), drug(code))
    records.add(~has & records.chance(0.05), records.days(-1500, 0), drug(similar_code))


def add_irrelevant(records: Records) -> None:
    kinds = (
        *(drug("N02BE01"), drug("J01CA04"), diagnosis("J06.9", "primary_care", None)),
        *(
            diagnosis("S72.0"),
            laboratory("718-7", "g/dL", "13.1"),
            Kind("icd9", "E8497", "hospital"),
        ),
    )
    for _ in range(4):
        records.add_one_of(records.chance(0.8), records.days(-2000, 100), *kinds)
