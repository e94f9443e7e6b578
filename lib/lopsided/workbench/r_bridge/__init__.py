"""The one bridge to R, which runs inside this process through rpy2.

session, runner.R   starting R, and R's own side of every call
objects             values on their way between Python and R
bridge              running a piece of R code, and asking R what it has
functions           wb.r: an R function as a study's generator or estimator
cross_check, case   wb.cross_check: our answers beside R's
"""
