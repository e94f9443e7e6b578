"""Cases plus a background sample: Erard (2017), and Lancaster and Imbens (1996).

``equations`` is the papers. ``marginal`` and ``conditional`` maximise its objectives, ``solve``
chooses among them, ``api`` is ``lp.supplementary``, and ``results`` is what its fit can do.
``responses`` has the models P(x; β), ``pairing`` and ``inputs`` read the user's two samples, and
``profile`` and ``unknown`` deal with a prevalence that must be estimated.
"""
