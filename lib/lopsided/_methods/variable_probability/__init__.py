"""Rows kept with known, unequal probabilities: Cosma, Kostyrka and Tripathi (2018).

``equations`` is the paper. ``ipw`` and ``sel`` solve for its two estimators, ``api`` is ``lp.ipw``
and ``lp.sel``, and ``results`` and ``inference`` are what their fits can do. ``neighbourhoods`` and
``objective`` make SEL fit large data, and ``multipliers`` extends it to several moments at once.
"""
