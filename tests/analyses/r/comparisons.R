# The part of record.R for the study in tests/analyses/compared.py.
suppressMessages({library(sandwich); library(metafor); library(survey); library(MatchIt)})
exact <- list(epsilon = 1e-14, maxit = 50)
keep_terms <- function(case, fit, variance) {
  keep(case, "estimate", coef(fit)[-1])
  keep(case, "std_error", sqrt(diag(variance))[-1])
}

risks <- glm(event ~ x + group + flag, poisson, d, control = exact)
keep_terms("risk_ratio", risks, sandwich(risks))
keep_terms("clustered_risk_ratio", risks, vcovCL(risks, d$family, "HC0", cadjust = FALSE))
line <- lm(event ~ x + group + flag, d)
keep_terms("risk_difference", line, sandwich(line))

for (strata in c("site", "family")) {
  fit <- clogit(as.formula(sprintf("event ~ x + group + flag + strata(%s)", strata)), d, control = tight)
  keep_fit(paste0("conditional_", strata), fit)
  keep(paste0("conditional_", strata), "log_likelihood", fit$loglik[2])
}

# Among the oldest, some cells are empty.
old <- subset(d, x > 70)
by_stratum <- function(values, exposed) c(tapply(values * (old$flag == exposed), paste(old$site, old$group), sum))
a <- by_stratum(old$event, 1)
b <- by_stratum(old$event, 0)
pooled <- suppressWarnings(list(
  odds = rma.mh(ai = a, n1i = by_stratum(1, 1), ci = b, n2i = by_stratum(1, 0), measure = "OR", correct = FALSE),
  risk = rma.mh(ai = a, n1i = by_stratum(1, 1), ci = b, n2i = by_stratum(1, 0), measure = "RR"),
  rate = rma.mh(x1i = a, t1i = by_stratum(old$stop, 1), x2i = b, t2i = by_stratum(old$stop, 0), measure = "IRR", correct = FALSE)
))
for (kind in names(pooled)) with(pooled[[kind]], keep(
  paste0("pooled_", kind), "all", c(beta, se, if (kind == "odds") c(TA, TAp) else c(QE, QEp))
))
keep("pooled", "association", c(pooled$odds$MH, pooled$rate$MH))

keep("table_1", "p_value", c(
  oneway.test(x ~ group, d)$p.value, kruskal.test(weight ~ group, d)$p.value,
  chisq.test(d$site, d$group, correct = FALSE)$p.value
))
few <- subset(d, x > 79)
keep("table_1", "few", c(t.test(x ~ flag, few)$p.value, fisher.test(few$event, few$flag)$p.value))

keep("curves", "log_rank", survdiff(Surv(stop, event) ~ group, d)$chisq)
keep("curves", "gray", cuminc(d$stop, status, d$group)$Tests[, "stat"])
plain_curves <- survfit(Surv(stop, event) ~ group, d, conf.type = "log-log")
keep("curves", "restricted_mean", summary(plain_curves, rmean = 30)$table[, c("rmean", "se(rmean)")])

# Families are clusters within sites. Few of them have anyone in the domain.
design <- svydesign(~family, strata = ~site, weights = ~weight, data = d, nest = TRUE)
domain <- subset(design, x > 60)
means <- svyby(~x, ~flag, domain, svymean)
keep("survey", "mean", c(coef(means), SE(means)))
keep("survey", "sd", sqrt(coef(svyby(~x, ~flag, domain, svyvar))))
keep("survey", "quartiles", coef(svyquantile(~x, domain, c(0.25, 0.5, 0.75), qrule = "math")))
shares <- svymean(~group, domain)
keep("survey", "percent", 100 * c(coef(shares), SE(shares)))
odds <- svyglm(event ~ x + flag, domain, family = quasibinomial, control = exact)
keep_terms("survey_odds", odds, vcov(odds))

d$treated <- d$flag == 1 & d$x + 10 * d$weight > 55
# Given the scores themselves, MatchIt 4.5.1 sometimes passes over the nearest control. Given distances, it does not.
d$logit <- predict(glm(treated ~ x + weight + group, binomial, d, control = exact))
by_score <- d[order(-d$logit), ]
distances <- with(by_score, abs(outer(logit[treated], logit[!treated], "-")))
for (within in list(NULL, ~site)) {
  case <- if (is.null(within)) "matched" else "matched_exactly"
  found <- matchit(
    treated ~ logit, by_score, distance = distances, m.order = "data", caliper = c(logit = 0.2), exact = within
  )
  pairs <- na.omit(found$match.matrix)
  keep(case, "pairs", sort(1000 * (as.integer(rownames(pairs)) - 1) + as.integer(pairs) - 1))
  keep_fit(case, coxph(Surv(stop, event) ~ treated, match.data(found, data = by_score), cluster = subclass, control = tight))
}

score <- fitted(glm(
  treated ~ splines::ns(x, knots = knots[2:3], Boundary.knots = knots[c(1, 4)]) + weight * group, binomial, d,
  control = exact
))
d$ate <- ifelse(d$treated, 1 / score, 1 / (1 - score))
kept <- d[score >= 0.1 & score <= 0.9, ]
keep_fit("trimmed", coxph(Surv(stop, event) ~ treated, kept, weights = ate, robust = TRUE, control = tight))
weighted <- summary(survfit(Surv(stop, event) ~ treated, kept, weights = ate, robust = TRUE), times = days)
keep("trimmed", "survival", c(weighted$surv, weighted$std.err))
kept$status <- factor(kept$event + 2 * kept$rival)
weighted <- summary(survfit(Surv(stop, status) ~ treated, kept, weights = ate, id = seq_along(ate)), times = days)
keep("trimmed", "incidence", c(weighted$pstate[, 2], weighted$std.err[, 2]))
