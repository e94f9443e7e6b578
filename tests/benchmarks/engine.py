"""What the Monte Carlo engine costs an estimator that does nothing: under 0.2 ms a replication."""

from race import Race

from lopsided import workbench as wb


def idle(replications):
    estimators = {"nothing": lambda sample: {"b": 0.0}}
    runs = wb.simulate(
        lambda design, rng: None, estimators, {"d": 0}, replications=replications, seed=1, jobs=1
    )
    return runs.estimates("d", "nothing").mean()


RACES = [Race("an idle study", 10_000, lambda rows: {"replications": rows}, idle, seconds=2)]
