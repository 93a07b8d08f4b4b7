# Makes study-checks.json in the working folder. Needs R with survival and jsonlite.
library(survival)

# Times in whole months, so that many are tied within a stratum.
data <- with(veteran, data.frame(
  time = ceiling(time / 30), status, trt, karno, age, celltype, prior,
  ward = seq_along(time) %% 30, family = seq_along(time) %% 45, weight = 0.5 + (age %% 7) / 3
))
data$entry <- pmin(data$time - 1, data$age %% 3)
cox <- function(fit) list(coef = I(unname(coef(fit))), se = I(unname(sqrt(diag(vcov(fit))))))
within_wards <- Surv(entry, time, status) ~ trt + karno + strata(ward)
one_term <- coxph(Surv(time, status) ~ trt + strata(celltype), data, cluster = family, ties = "breslow")

rows <- survSplit(Surv(entry, time, status) ~ ., cbind(data, row = seq_len(nrow(data))), cut = c(2, 6), episode = "piece")
poisson_fit <- glm(status ~ 0 + factor(piece) + karno + age + offset(log(time - entry)), poisson, rows,
                   control = list(epsilon = 1e-13))
expected <- drop(rowsum(fitted(poisson_fit), rows$row))
# The deviance residuals are Therneau, Grambsch and Fleming's (1990).
martingale <- data$status - expected
deviance <- sign(martingale) * sqrt(-2 * (martingale + ifelse(data$status == 1, log(expected), 0)))

jsonlite::write_json(list(
  data = data,
  ties = cox(coxph(within_wards, data)),
  crossed = cox(coxph(Surv(time, status) ~ karno + strata(celltype, prior), data)),
  weighted = cox(coxph(within_wards, data, weights = weight, robust = TRUE, id = seq_len(nrow(data)))),
  clustered = cox(coxph(within_wards, data, cluster = family)),
  logrank = survdiff(Surv(time, status) ~ celltype + strata(prior, trt), data)$chisq,
  robust_score = one_term$rscore[1],
  martingale = unname(martingale), deviance = unname(deviance)
), "study-checks.json", digits = 12, dataframe = "columns", auto_unbox = TRUE)
