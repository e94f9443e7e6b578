"""The calculations inside a formula, such as ``log(x)`` or ``I(age > 65 & male)``.

``grammar`` reads one with R's precedence, and ``evaluation`` computes it from the ``operators``
and ``functions``, of which ``factors`` and ``bases`` hold those that learn from the sample.
"""
