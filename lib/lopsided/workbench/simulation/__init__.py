"""The Monte Carlo engine: seeded blocks of replications, run anywhere, cached, summarised."""
