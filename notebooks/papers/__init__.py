"""A folder for each paper, with the designs, tables, figures, claims and errata of its notebook.

Edit them freely: a notebook imports the folder that lies beside it. Start with ``designs.py``.

The simulations fit some half a million models. Where a public function such as ``lp.relogit``
would double the time, a design calls the solver behind it, on plain arrays. Those imports begin
with ``lopsided._``, and they may change between releases. In a study of your own, call the public
functions, as ``which_method/designs.py`` and ``chambers_wang/beyond.py`` do.
"""
