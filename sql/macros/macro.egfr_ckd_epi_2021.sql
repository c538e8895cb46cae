-- Glomerular filtration rate in mL/min/1.73m2 from creatinine in mg/dL (Inker et al., NEJM 2021).
-- Arguments: creatinine, years, person_sex
power(cast(0.9938 as double), years) * 142 * case
    when creatinine <= 0 then null
    when person_sex = 'female'
        then 1.012 * power(creatinine / 0.7, case when creatinine < 0.7 then -0.241 else -1.2 end)
    when person_sex = 'male'
        then power(creatinine / 0.9, case when creatinine < 0.9 then -0.302 else -1.2 end)
end
