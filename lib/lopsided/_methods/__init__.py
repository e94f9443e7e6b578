"""The estimator families: arrays in, numbers out."""
