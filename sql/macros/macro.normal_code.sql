-- A code in the form in which it is matched: E11.9, e119 and E119 are one ICD-10 code, and I10X is I10.
-- Arguments: coding_system, written
case
    when coding_system = 'icd10'
        then regexp_replace(regexp_replace(upper(written), '[^A-Z0-9]', '', 'g'), '^(...)X$', '\1')
    when coding_system in ('icd9', 'opcs4', 'atc', 'bnf') then regexp_replace(upper(written), '[. ]', '', 'g')
    -- These codes are whole numbers, which pandas writes as 123.0 in a column with gaps.
    when coding_system in ('snomed', 'dmd', 'rxnorm', 'omop', 'cvx') then regexp_replace(written, '[.]0$', '')
    when coding_system = 'local' then lower(written)
    else written
end
