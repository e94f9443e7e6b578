"""R's default random numbers, without R, so that the authors' own samples can be drawn again."""

import numpy as np
from scipy.special import ndtri

from lopsided._numerics import Array


class RStream:
    """What R draws after `set.seed(seed + replication)`."""

    def __init__(self, seed: int, replication: int = 0) -> None:
        word, scrambled = seed + replication, []
        for _ in range(50 + 625):
            word = (69069 * word + 1) % 2**32
            scrambled.append(word)
        self._twister = np.random.MT19937(0)
        key = np.array(scrambled[-624:], dtype=np.uint32)
        self._twister.state = {"bit_generator": "MT19937", "state": {"key": key, "pos": 624}}

    def random(self, size: int) -> Array:
        """R's `runif`."""
        return self._twister.random_raw(size) / 2**32

    def standard_normal(self, size: int) -> Array:
        """R's `rnorm`, which joins two uniforms to reach further into the tails."""
        coarse, fine = self.random(2 * size).reshape(size, 2).T
        return ndtri((np.floor(2**27 * coarse) + fine) / 2**27)
