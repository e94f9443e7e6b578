"""Saved fits import ``lopsided._estimators``, and find this module through the package's path."""

from lopsided._compat.moved import offer_old_modules

offer_old_modules("lopsided._estimators")
