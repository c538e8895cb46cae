# Prints the seconds from data in memory to the result, then the result.
suppressMessages({library(survival); library(data.table); library(MatchIt)})
arguments <- commandArgs(trailingOnly = TRUE)
d <- as.data.frame(fread(arguments[2]))

rate_ratios <- function() {
  # As epimart counts them, a person is at risk from the start of their first day to the end of their last.
  d$start <- as.numeric(d$entry_date)
  d$stop <- as.numeric(d$exit_date) + 1
  periods <- as.numeric(as.Date(paste0(c(2005, 2010, 2015), "-01-01")))
  d <- d[c("start", "stop", "event", "birth_date", "exposed", "sex")]
  d <- survSplit(Surv(start, stop, event) ~ ., d, cut = periods, episode = "period")
  d$start <- (d$start - as.numeric(d$birth_date)) / 365.25
  d$stop <- (d$stop - as.numeric(d$birth_date)) / 365.25
  d <- survSplit(Surv(start, stop, event) ~ ., d, cut = seq(45, 85, 5), episode = "band")
  fit <- glm(event ~ exposed + sex + factor(band) + factor(period) + offset(log(stop - start)), poisson, d)
  coef(fit)[[2]]
}

pairs <- function() {
  found <- matchit(
    exposed ~ sex + x0 + x1 + x2 + x3 + x4 + x5, d, link = "linear.logit", m.order = "largest", caliper = 0.2
  )
  sum(!is.na(found$match.matrix))
}

seconds <- system.time(result <- if (arguments[1] == "poisson") rate_ratios() else pairs())[["elapsed"]]
cat(seconds, format(result, digits = 15), "\n")
