# Writes haven.rds: a Stata or SPSS file as haven hands it to R, and then as people change it.
library(haven)
survey <- tibble::tibble(
  sick = labelled(c(0, 1, 1, 0), c(well = 0, ill = 1)),
  region = labelled(c(3L, 1L, NA, 2L), c(south = 1L, north = 2L, east = 3L)),
  income = labelled_spss(c(10, -99, 30, 998), c(refused = -99), na_values = -99, na_range = c(900, 999)),
  z = scale(c(1, 2, 3, NA)),
  visits = list(1, 2:3, "a", NULL)
)
saveRDS(survey, "haven.rds")
