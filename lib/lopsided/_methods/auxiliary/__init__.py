"""Regression with known population totals: Chambers and Wang (2005).

``equations`` is the paper, ``solve`` chooses among its estimators, ``api`` is ``lp.auxiliary``, and
``results`` is what its fit can do. ``linear``, ``calibration``, ``logistic`` and ``smearing`` add
the standard errors, ``unsampled`` the exact likelihood of a count, and ``known`` reads the totals.
"""
