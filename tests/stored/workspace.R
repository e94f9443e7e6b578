# Writes workspace.RData: a frame of awkward columns, between objects that are no frames.
bytes <- as.raw(1:5)
twice <- compiler::cmpfun(function(x) 2 * x)
home <- list(as.environment("package:stats"), .BaseNamespaceEnv)
counts <- table(c(1, 1, 2), c("a", "b", "a"))
model <- lm(dist ~ speed, cars[1:4, ])
awkward <- list2DF(list(
  large = bit64::as.integer64(c("9007199254740993", NA, "-12")),
  spelt = as.character(c(1e5, NA, 0.1 + 0.2)),
  whole = as.character(c(100000L, 2L, NA)),
  level = addNA(factor(c("a", NA, "b"))),
  named = factor(c(p = "u", q = NA, r = "w")),
  rank = ordered(c("low", "high", "low"), c("low", "high")),
  series = ts(c(2.5, 1, NA)),
  run = 4:6,
  sorted = sort(c(3, 1, 2)),
  truth = c(TRUE, NA, FALSE),
  city = c(iconv("K\u00f6ln", "UTF-8", "latin1"), "NA", NA),
  run = 7:9
))
save(bytes, twice, home, counts, model, awkward, file = "workspace.RData", compress = "xz")
