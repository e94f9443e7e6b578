# Writes the data sets in this folder from the R packages that publish them: Rscript export.R
export <- function(frame, name) write.csv(frame, gzfile(paste0(name, ".csv.gz")), row.names = FALSE)
data(mid, turnout, package = "Zelig")
data(api, package = "survey")
data(CPS1988, package = "AER")
export(mid, "mid")
export(turnout, "turnout")
export(CPS1988, "CPS1988")
export(apipop[c("cds", "stype", "dnum", "api00", "api99", "sch.wide", "awards", "meals", "ell",
                "mobility", "col.grad", "avg.ed", "full", "enroll")], "api")
