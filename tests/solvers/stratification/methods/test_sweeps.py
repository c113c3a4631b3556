import numpy as np
import pytest

from overlap_solvers import stratification as st
from overlap_solvers.stratification.methods import kernels, sweeps
from overlap_solvers.stratification.moments import moments_of
from overlap_solvers.stratification.population import Population

MODELS = [
    None,
    st.Linear(beta=2, sigma2=3, gamma=1.5),
    st.LogLinear(beta=0.9, sigma2=0.1, survival=(0.7,)),
    st.RandomReplacement(0.05),
]
LEAST_UNITS, LEAST_SAMPLE, RATE = 3, 2, 0.7


def every_pair(population, kind, price):
    """The cost of the stratum from each position to each, at every sample size."""
    moments, (a, b, c, *_) = population.moments, population.moments.terms[0]
    edges = [*population.distinct, np.inf]
    costs = np.full((len(edges), len(edges)), np.inf)
    for low, high in zip(*np.triu_indices(len(edges), 1), strict=True):
        inside = (edges[low] <= population.values) & (population.values < edges[high])
        if (units := len(z := moments.z[inside])) >= LEAST_UNITS:
            spread = units * (a * z.var() + b * (z.mean() - c) ** 2) + moments.noise[inside].sum()
            sizes = np.arange(units if kind == kernels.TAKE_ALL else LEAST_SAMPLE, units + 1)
            costs[low, high] = (price * sizes + spread * (units / (sizes * RATE) - 1)).min()
    return costs


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("kind", "price"),
    [(kernels.TAKE_SOME, 30.0), (kernels.TAKE_SOME, 3e4), (kernels.TAKE_ALL, 1e3)],
)
def test_a_sweep_finds_what_trying_every_pair_finds(model, kind, price):
    generator = np.random.default_rng(1)
    values = np.ceil(generator.lognormal(3, 1, 70))
    spec = st.Specification(strata=1, n=2, model=model, response_rates=(RATE,))
    population = Population(values, spec, moments_of(values, model, 1, take_none=False))
    costs, terms = every_pair(population, kind, price), np.column_stack([population.terms, [kind]])
    cells = np.arange(len(costs)).repeat(2).reshape(-1, 2)
    given = (population.sums, terms, 0, (float(LEAST_UNITS), float(LEAST_SAMPLE)), cells)
    for forward, pairs in ((True, costs), (False, costs.T)):
        for target in range(0, len(costs), 4):
            # Known costs that nearly cancel the stratum's leave the bounds no slack to hide in.
            known = price * 0.01 * generator.random(len(costs)) - pairs[:, target].clip(max=1e12)
            known[np.isinf(pairs[:, target])] = np.inf
            ceilings = np.full(len(costs), np.inf)
            found, _, _ = sweeps.sweep(*given, known, cells, ceilings, price, forward)
            assert found == pytest.approx((known[:, None] + pairs).min(axis=0), rel=1e-9, abs=1e-6)
