"""Estimators for variable-probability samples: Cosma, Kostyrka and Tripathi (2018)."""
