# Records R's answers for tests/analyses. Run from the project's root:
#   .venv/bin/python tests/analyses/model_data.py | Rscript tests/analyses/r/record.R
# Needs Debian's r-cran-survival, -cmprsk, -sandwich, -metafor, -survey and -matchit. The data are simulated.
library(survival)
library(cmprsk)
d <- read.csv(file("stdin"), stringsAsFactors = TRUE)
answers <- NULL
keep <- function(case, measure, values) {
  answers <<- rbind(answers, data.frame(case, measure, value = sprintf("%.12g", values)))
}
keep_fit <- function(case, fit) {
  keep(case, "log_hr", coef(fit))
  keep(case, "std_error", sqrt(diag(fit$var)))
}
tight <- coxph.control(eps = 1e-11, toler.chol = 1e-13, iter.max = 50)
cox <- function(formula, ...) eval(substitute(coxph(formula, d, control = tight, ...)))

plain <- coxph(Surv(stop, event) ~ x + group + flag + strata(site), d, control = tight)
keep_fit("efron", plain)
keep_fit("breslow", cox(Surv(stop, event) ~ x + group + flag + strata(site), ties = "breslow"))
keep_fit("robust", cox(Surv(stop, event) ~ group + flag + strata(site), robust = TRUE))
keep_fit("weighted", cox(Surv(stop, event) ~ x + group + flag + strata(site), weights = weight))
keep_fit("clustered", cox(Surv(stop, event) ~ x + group + flag + strata(site), cluster = family))
delayed <- coxph(Surv(start, stop, event) ~ x + group + flag + strata(site), d, control = tight)
keep_fit("delayed", delayed)
for (ties in c("efron", "breslow")) {
  keep_fit(paste0("everything_", ties), coxph(
    Surv(start, stop, event) ~ x + group + flag + strata(site), d,
    weights = weight, cluster = family, ties = ties, control = tight
  ))
}
keep_fit("interaction", cox(Surv(stop, event) ~ x + relevel(group, "b") + x:relevel(group, "b")))

# Harrell's basis, as Hmisc::rcspline.eval defines it.
knots <- quantile(d$x, c(0.05, 0.35, 0.65, 0.95))
cube <- function(knot) pmax(d$x - knot, 0)^3
term <- function(j) {
  (cube(knots[j]) - cube(knots[3]) * (knots[4] - knots[j]) / (knots[4] - knots[3]) +
    cube(knots[4]) * (knots[3] - knots[j]) / (knots[4] - knots[3])) / (knots[4] - knots[1])^2
}
keep_fit("spline", cox(Surv(stop, event) ~ x + term(1) + term(2) + flag))
natural <- cox(Surv(stop, event) ~ splines::ns(x, knots = knots[2:3], Boundary.knots = knots[c(1, 4)]) + flag)
keep("spline", "linearity", 2 * (natural$loglik[2] - cox(Surv(stop, event) ~ x + flag)$loglik[2]))

keep("efron", "schoenfeld", cox.zph(plain)$table[, "chisq"])
keep("delayed", "schoenfeld", cox.zph(delayed)$table[, "chisq"])
keep("efron", "likelihood_ratio", 2 * (plain$loglik[2] - c(
  cox(Surv(stop, event) ~ group + flag + strata(site))$loglik[2],
  cox(Surv(stop, event) ~ x + flag + strata(site))$loglik[2],
  cox(Surv(stop, event) ~ x + group + strata(site))$loglik[2],
  plain$loglik[1]
)))

status <- d$event + 2 * d$rival
grey <- crr(d$stop, status, model.matrix(~ x + group + flag, d)[, -1], gtol = 1e-12, maxiter = 50)
keep("fine_gray", "log_hr", grey$coef)
keep("fine_gray", "std_error", sqrt(diag(grey$var)))

days <- c(5, 20, 35)
survival <- summary(survfit(Surv(stop, event) ~ flag, d, conf.type = "log-log"), times = days)
for (measure in c("surv", "lower", "upper")) keep("kaplan_meier", measure, survival[[measure]])
incidence <- summary(survfit(Surv(stop, factor(status)) ~ flag, d), times = days)
keep("aalen_johansen", "incidence", incidence$pstate[, 2])
keep("aalen_johansen", "std_error", incidence$std.err[, 2])

logistic <- glm(event ~ x + group + flag, binomial, d, control = list(epsilon = 1e-14))
keep("logistic", "log_odds_ratio", coef(logistic)[-1])
keep("logistic", "std_error", sqrt(diag(vcov(logistic)))[-1])
source("tests/analyses/r/comparisons.R")
write.csv(answers, "tests/analyses/r/answers.csv", row.names = FALSE, quote = FALSE)
