# Table 2 and the main Cox model in data.table and survival: Rscript western_cape.R DATA CODES OUT
# It takes the same short cuts as western_cape.py.
suppressPackageStartupMessages({library(data.table); library(survival)})
arguments <- commandArgs(TRUE)
setDTthreads(0)
index <- as.IDate("2020-03-01"); end <- as.IDate("2020-06-09"); last_record <- as.IDate("2020-06-16")
months_before <- function(months) seq(index, length.out = 2, by = paste(-months, "months"))[2]
stamp <- function(date) year(date) * 10000L + month(date) * 100L + mday(date)
age_on <- function(birth, day) (stamp(day) - stamp(birth)) %/% 10000L

person <- fread(file.path(arguments[1], "person.csv"))
event <- fread(file.path(arguments[1], "event.csv"), colClasses = list(character = c("code", "value")),
               select = c("person_id", "date", "system", "code", "value", "unit"))
event[, `:=`(person = chmatch(person_id, person$person_id), person_id = NULL)]
person[, person_id := NULL]
setindex(event, system, code)
codes <- fread(arguments[2], colClasses = "character")
written <- unique(event[, .(system, code)])[, bare := gsub(".", "", toupper(code), fixed = TRUE)]

of <- function(..., until = index) rbindlist(lapply(c(...), function(name) {
  listed <- codes[codelist == name]
  matches <- if (nzchar(listed$is_prefix[1])) startsWith else `==`
  known <- written[system == listed$system[1] & Reduce(`|`, lapply(listed$code, matches, x = bare))]
  known <- known[!bare %chin% strsplit(listed$excluded[1], "|", TRUE)[[1]]]
  rows <- event[known, on = .(system, code), nomatch = NULL][date <= until]
  if (nzchar(listed$results[1])) rows[value %chin% strsplit(listed$results[1], "|", TRUE)[[1]]] else rows
}))
results <- function(name) {
  rows <- of(name)[, value := suppressWarnings(as.numeric(sub("^[<>]", "", value)))]
  rows[unit == "mmol/mol", value := round(value * 0.09148 + 2.152, 10)]
  rows[unit == "mg/dL", value := round(value / 18.016, 10)][!is.na(value)]
}
by_person <- function(people, values) values[match(seq_len(nrow(person)), people)]
flag <- function(...) replace(logical(nrow(person)), unlist(lapply(list(...), `[[`, "person")), TRUE)
latest <- function(rows, months = 1200) {
  rows <- rows[date >= months_before(months)][order(-date, -value)]
  by_person(rows$person, rows$value)
}

covid <- of("covid", "covid_test", until = last_record)[order(date)]
person[, covid_date := by_person(covid$person, covid$date)]

drugs <- of("antiretrovirals")
given <- drugs[codes[codelist == "antiretrovirals"], .(person, date, category), on = "code",
               nomatch = NULL, allow.cartesian = TRUE]
daily <- unique(given)[, .N, .(person, date)][N >= 2]
signs <- of("viral_load", "hiv_test", "hiv_genotype", "hiv_register", "cd4", "hiv_rapid_test", "hiv_diagnosis")
is_adult <- age_on(person$birth_date[daily$person], daily$date) >= 18
person[, hiv := flag(signs, daily[is_adult])]
therapy <- flag(drugs[date >= months_before(6)])
loads <- results("viral_load")
old <- loads[date < months_before(15)]
recent <- latest(loads, 15)
person[, hiv_control := fcase(
  !hiv, "HIV negative",
  recent >= 1000 | latest(results("cd4"), 18) < 200, "VL ≥1000 in 15 months, or CD4 <200 in 18",
  recent < 1000 & therapy, "VL <1000 in 15 months, ART in 6",
  latest(old, 24) < 1000 | therapy & latest(old) < 1000, "VL <1000 earlier",
  default = "other, or VL unknown")]

hba1c <- results("hba1c")
diabetes <- flag(hba1c[value > 6.5], results("glucose_tolerance")[value > 11.1],
                 results("fasting_glucose")[value > 7], results("random_glucose")[value > 11],
                 of("diabetes_treatment", "diabetes_diagnosis"))
control <- latest(hba1c)
person[, diabetes_control := relevel(factor(fcase(
  !diabetes, "none", control < 7, "HbA1c <7%", control < 9, "HbA1c 7 to <9%", control >= 9, "HbA1c ≥9%",
  default = "no HbA1c measured")), "none")]

days <- results("egfr")[, .(value = max(value)), keyby = .(person, date)][, run := cumsum(value >= 60)]
runs <- days[value < 60, .(first = min(date), last = max(date)), .(person, run)]
person[, ckd := flag(runs[last - first > 90], of("transplant_medication", "kidney_transplant", "tissue_typing"))]

in_time <- function(...) {
  rows <- of(..., until = end)
  closed <- person$covid_date[rows$person] + 29L
  rows[is.na(closed) | date <= closed]
}
last_day <- function(rows) { rows <- rows[order(-date)]; by_person(rows$person, rows$date) }
tests <- in_time("tuberculosis_test")
treatment <- in_time("tuberculosis_treatment")
others <- in_time("rifampicin_resistance", "tuberculosis_diagnosis", "tuberculosis_care")
evidence <- rbind(tests, treatment, others)[order(person, date)]
episode <- last_day(evidence[person != shift(person, fill = 0L) | date - shift(date) > 180])
positive <- last_day(tests)
treated <- last_day(treatment[date < positive[person]])
again <- which(positive - treated > 90 & positive > episode)
episode[again] <- positive[again]
person[, tuberculosis_history := relevel(factor(fcase(
  is.na(episode), "never", episode < months_before(12), "previous", default = "current")), "never")]

person[, `:=`(hypertension = flag(of("hydrochlorothiazide")), copd_asthma = flag(of("beta_2_agonists")),
              seen = flag(of("visit")[date >= months_before(36)]), age = age_on(birth_date, index))]
rm(event)
active <- person[age >= 20 & seen & (is.na(death_date) | death_date >= index)]
active[, `:=`(age_band = cut(age, c(20, 40, 50, 60, 70, Inf), c("20-39", "40-49", "50-59", "60-69", "70+"), right = FALSE),
              died = !is.na(covid_date) & !is.na(death_date) & death_date <= end,
              days = as.integer(pmin(death_date, end, na.rm = TRUE)) - as.integer(index) + 1L)]
active[, outcome := fcase(died, "COVID-19, deceased", covid_date <= end, "COVID-19, not deceased",
                          default = "No diagnosed COVID-19")]
for (name in c("hypertension", "ckd", "copd_asthma", "hiv")) {
  set(active, j = name, value = factor(fifelse(active[[name]], "yes", "no")))
}

covariates <- c("sex", "age_band", "diabetes_control", "hypertension", "ckd", "copd_asthma", "tuberculosis_history", "hiv")
counts <- rbindlist(lapply(c(covariates, "hiv_control"), function(name) {
  active[, .N, c(name, "outcome")][, .(name, as.character(get(name)), outcome, N)]
}))
model <- coxph(reformulate(c(covariates, "strata(region)"), "Surv(days, died)"), active)
variables <- rep(names(model$assign), lengths(model$assign))
estimates <- data.table(variables, substring(names(coef(model)), nchar(variables) + 1), "log_hr", coef(model))
fwrite(rbind(counts, estimates, use.names = FALSE), arguments[3], col.names = FALSE)
