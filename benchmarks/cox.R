# Prints the seconds from data in memory to estimates, then each estimate and its standard error.
suppressMessages({library(survival); library(data.table)})
arguments <- commandArgs(trailingOnly = TRUE)
d <- fread(arguments[2])
terms <- paste(c(grep("^x", names(d), value = TRUE), "strata(stratum)"), collapse = " + ")
seconds <- system.time(
  fit <- if (arguments[1] == "A") {
    coxph(as.formula(paste("Surv(stop, event) ~", terms)), d)
  } else {
    coxph(as.formula(paste("Surv(start, stop, event) ~", terms)), d, cluster = person)
  }
)[["elapsed"]]
cat(seconds, format(c(coef(fit), sqrt(diag(fit$var))), digits = 15), "\n")
