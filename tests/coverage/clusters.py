"""Designs in which a few clusters carry a coefficient, for every family that takes clusters."""

from dataclasses import dataclass

import numpy as np
from binary import Population, expectation
from scipy.special import ndtr

POPULATION = Population(0.2)
CORRELATION = 0.3  # of two rows of one cluster, on the latent scale


@dataclass(frozen=True)
class Clusters:
    """The dummy is a treatment that whole clusters get. They have 40 rows on average."""

    count: int
    treated: int
    unequal: bool = False  # if so, the largest are the treated ones

    @property
    def sizes(self):
        if not self.unequal:
            return np.full(self.count, 40)
        sizes = np.exp(np.linspace(3, 0, self.count))
        return np.round(40 * sizes / sizes.mean()).astype(int)

    @property
    def treated_share(self):
        return self.sizes[: self.treated].sum() / self.sizes.sum()

    @property
    def prevalence(self):
        risks = (expectation(lambda X, d=d: POPULATION.risk(X * [1, 0] + [0, d])) for d in (0, 1))
        return np.dot(list(risks), [1 - self.treated_share, self.treated_share])

    def draw(self, rng):
        """Each row's cluster, regressors, standard normal error, and outcome in the logit."""
        cluster = np.repeat(np.arange(self.count), self.sizes)
        X = np.column_stack([rng.standard_normal(len(cluster)), cluster < self.treated])
        error = np.sqrt(CORRELATION) * rng.standard_normal(self.count)[cluster]
        error += np.sqrt(1 - CORRELATION) * rng.standard_normal(len(cluster))
        return cluster, X, error, 1.0 * (ndtr(error) < POPULATION.risk(X))


FEW = {
    "10 clusters, 5 treated": Clusters(10, 5),
    "60 clusters, 4 treated": Clusters(60, 4),
    "60 unequal clusters, the 8 largest treated": Clusters(60, 8, unequal=True),
    "60 clusters, 2 treated": Clusters(60, 2),
    "60 clusters, 30 treated": Clusters(60, 30),
}
