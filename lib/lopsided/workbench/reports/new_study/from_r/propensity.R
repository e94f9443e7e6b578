# Experiment 1 of Brookhart et al. (2006). X1 confounds, X2 bears on the outcome alone, and X3 on
# the exposure alone.
draw <- function(n) {
  d <- data.frame(X1 = rnorm(n), X2 = rnorm(n), X3 = rnorm(n))
  d$a <- rbinom(n, 1, pnorm(0.5 * d$X1 + 0.75 * d$X3))
  d$y <- rpois(n, exp(0.5 + 4 * (plogis(3 * d$X1) - 0.5) + d$X2 + 0.5 * d$a))
  d
}

adjusted <- function(d, covariates) {
  score <- fitted(glm(reformulate(covariates, "a"), binomial("probit"), d))
  spline <- splines::bs(score, knots = quantile(score, 1:3 / 4))
  fit <- glm(y ~ a + spline, poisson, d)
  area <- (mean(rank(score)[d$a == 1]) - (sum(d$a) + 1) / 2) / sum(1 - d$a)
  list(a = coef(summary(fit))["a", 1:2], c = area)
}

crude <- function(d) glm(y ~ a, poisson, d, control = list(epsilon = 1e-12))
