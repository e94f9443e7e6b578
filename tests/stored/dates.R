# Writes dates.rds, a frame of dates and times, and dates.csv, with what R makes of each term.
# R reads a time that is given as text in the zone of the computer, and we in that of the column.
Sys.setenv(TZ = "Europe/Berlin")
d <- data.frame(
  y = c(0, 1, 1, 0, 1, 0),
  day = as.Date(c("2019-12-31", "2020-03-01", "1969-07-20", "2020-03-01", "2021-06-15", "2020-01-01")),
  row.names = month.abb[1:6]
)
d$end <- d$day + c(1, 30, 2, 7, 0, 365)
d$at <- as.POSIXct(paste(d$day, c("00:00", "08:30", "20:17", "23:59", "12:00", "00:30")), tz = "Europe/Berlin")
d$stay <- difftime(d$end, d$day, units = "weeks")
d$never <- as.Date(c(1, 2, 3, 4, 5, Inf), origin = "1970-01-01")
d$gap <- structure(c(1L, NA, 3L, 4L, 5L, 6L), class = "Date")
saveRDS(d, "dates.rds")
terms <- c(
  "day", "at", "stay", "I(end - day)", "as.numeric(at)", "scale(day)", "I(day - min(day))",
  "I(day >= '2020-01-01')", "I(day < as.Date('1.3.2020', format = '%d.%m.%Y'))",
  "I(at > '2020-01-01 00:15:00')", "I(day == '2020-03-01')", "as.numeric(format(at, '%H'))",
  "as.numeric(factor(day))", "ifelse(y == 1, day, end)", "pmin(day, as.Date('2020-01-01'))",
  "I(day %in% as.Date(c('2020-01-01', '2019-12-31')))", "as.numeric(substr(day, 1, 4))"
)
write.csv(sapply(terms, function(term) model.matrix(reformulate(term), d)[, 2]), "dates.csv", row.names = FALSE)
