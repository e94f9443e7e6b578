"""Cosma, Kostyrka and Tripathi (2018): smoothed empirical likelihood under stratification."""
