"""The logit for rare events and case-control samples: King and Zeng (2001).

``equations`` is the paper, ``solve`` takes its steps in order, ``api`` is ``lp.relogit``, and
``results`` and ``risks`` are what its fit can do. The other modules are what we add to the paper:
``firth``, ``weighted_bias``, ``conditional_logit`` with ``matched``, and ``planning``.
"""
