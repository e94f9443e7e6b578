"""Chambers and Wang (2005), Maximum Likelihood With Auxiliary Information."""
