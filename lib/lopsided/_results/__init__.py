"""What every family returns: the Fit, with its tests, effects and tables."""
