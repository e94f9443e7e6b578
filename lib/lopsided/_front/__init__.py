"""The front: files, data frames and formulas in, a Fit out."""
