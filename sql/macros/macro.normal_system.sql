-- A coding system's name in the form in which it is matched: ICD-10 and ICD10CM are icd10.
-- Arguments: written
regexp_replace(
    regexp_replace(regexp_replace(lower(written), '[^a-z0-9]', '', 'g'), '^(icd9|icd10)cm$', '\1'),
    '^snomedct$',
    'snomed'
)
