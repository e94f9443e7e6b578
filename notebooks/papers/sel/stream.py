"""R's default random numbers, without R, so that the authors' own samples can be drawn again."""

import numpy as np
from scipy.special import ndtri

# R scrambles a seed by 675 steps of w → 69069·w + 1 modulo 2³². After k of them it is a·w + c.
_POWERS = np.cumprod(np.append(1, np.full(50 + 625, 69069)).astype(np.uint32), dtype=np.uint32)
_FACTORS, _OFFSETS = _POWERS[1:], np.cumsum(_POWERS[:-1], dtype=np.uint32)


class RStream:
    """What R draws after `set.seed(seed + replication)`."""

    def __init__(self, seed: int, replication: int = 0) -> None:
        self._twister = np.random.MT19937(0)
        key = (_FACTORS * np.uint32((seed + replication) % 2**32) + _OFFSETS)[-624:]
        self._twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}

    def random(self, size: int) -> np.ndarray:
        """R's `runif`."""
        return self._twister.random_raw(size) / 2**32

    def standard_normal(self, size: int) -> np.ndarray:
        """R's `rnorm`, which joins two uniforms to reach further into the tails."""
        coarse, fine = self.random(2 * size).reshape(size, 2).T
        return ndtri((np.floor(2**27 * coarse) + fine) / 2**27)
