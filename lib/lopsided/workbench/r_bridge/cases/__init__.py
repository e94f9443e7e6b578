"""One module an estimator family, each with a list of CASES."""
