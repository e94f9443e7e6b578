"""Orthonormal coordinates for a model matrix, so that no result depends on a regressor's units."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri

from lopsided._numerics import Array, compiled
from lopsided._numerics.backend import has_twin
from lopsided._numerics.matrices import gram
from lopsided._numerics.tall import row_blocks
from lopsided.errors import FitError, listing


@dataclass(frozen=True)
class Basis:
    """The standardised regressors Z = X T, for which Z'Z = n I, and the ``transform`` T.

    Estimators work on Z, and their results are carried back to X. T is upper triangular, so a
    leading constant stays a constant.
    """

    Z: Array
    transform: Array

    def coefficients(self, on_z: Array) -> Array:
        """Coefficients on X, from those on Z."""
        return self.transform @ on_z

    def covariance(self, on_z: Array) -> Array:
        return self.transform @ on_z @ self.transform.T

    def constant(self) -> Array | None:
        """The coefficients on Z that give a column of ones, if any do."""
        means = self.Z.sum(axis=0) / len(self.Z)
        return means if abs(means @ means - 1) < 1e-7 else None


def standardise(X: Array, names: Sequence[str] | None = None, overwrite: bool = False) -> Basis:
    """The orthonormal basis of X, which may take its place in memory."""
    transform = orthonormaliser(X, names)
    if not overwrite:
        # Column-major storage makes the weighted passes over Z about twice as fast.
        return Basis((transform.T @ X.T).T, transform)
    for rows in row_blocks(len(X)):
        X[rows] = (transform.T @ X[rows].T).T
    return Basis(X, transform)


def orthonormaliser(X: Array, names: Sequence[str] | None = None) -> Array:
    """The matrix T of ``Basis``, or a FitError that names the collinear columns."""
    products = gram(X)
    n, k = len(X), len(products)
    if n < k:
        raise FitError(
            f"There are {k} terms and only {n} rows. Drop terms, or add rows.", "too few rows"
        )
    transform, sound = _inverse_root(products, n)
    if sound:
        return transform
    # Cholesky squares the condition number. QR is slower, and sees what is left of a column.
    norms = np.sqrt(products.diagonal())
    norms[norms == 0] = 1.0
    blocks = [np.linalg.qr(X[rows] / norms, mode="r") for rows in row_blocks(n)]
    root = np.asarray(np.linalg.qr(np.vstack(blocks), mode="r"))
    _refuse_collinear(root, names or [f"column {j}" for j in range(k)])
    return dtrtri(root * np.sign(root.diagonal())[:, None])[0] * (n**0.5 / norms[:, None])


@has_twin(compiled.inverse_root)
def _inverse_root(products: Array, n: float) -> tuple[Array, bool]:
    """T from X'X by Cholesky's factor, and whether that can be trusted.

    It can if the earlier columns leave at least a thousandth of each column's length unexplained.
    """
    root, failed = dpotrf(products)
    if failed or not (root.diagonal() ** 2 > 1e-6 * products.diagonal()).all():
        return root, False
    return dtrtri(root)[0] * np.sqrt(n), True


def _refuse_collinear(root: Array, names: Sequence[str]) -> None:
    dependent = np.flatnonzero(abs(root.diagonal()) < 1e-10)
    if not dependent.size:
        return
    j = int(dependent[0])
    loadings = np.linalg.solve(root[:j, :j], root[:j, j])
    others = [names[i] for i in range(j) if abs(loadings[i]) > 1e-7]
    if not others:
        problem = "is zero in every row"
    elif others == ["Intercept"]:
        problem = "is the same in every row, and so is collinear with the intercept"
    else:
        problem = f"is collinear with {listing(others)}"
    raise FitError(
        f"`{names[j]}` {problem}, so its coefficient cannot be estimated. Drop the term.",
        "collinear columns",
    )
