from contextlib import nullcontext
from dataclasses import replace
from itertools import combinations, product
from math import exp, inf

import numpy as np
import pytest

from overlap_solvers import stratification as st
from overlap_solvers.errors import InfeasibleError
from overlap_solvers.progress import WATCHER
from overlap_solvers.stratification.methods import paths


def moments(x, everyone, model, survival):
    if isinstance(model, st.LogLinear):
        mean = survival * np.mean(x**model.beta)
        return mean, survival * exp(model.sigma2) * np.mean(x ** (2 * model.beta)) - mean**2
    if isinstance(model, st.Linear):
        return model.beta * x.mean(), model.beta**2 * x.var() + model.sigma2 * np.mean(
            x**model.gamma
        )
    if isinstance(model, st.RandomReplacement):
        mean, square = (
            (1 - model.epsilon) * np.mean(x**k) + model.epsilon * np.mean(everyone**k)
            for k in (1, 2)
        )
        return mean, square - mean**2
    return x.mean(), x.var()


def brute_force(values, spec):
    """The least CV for each n, over all boundaries and all sample sizes."""
    free, best, model = np.delete(values, list(spec.certain)), {}, spec.model
    survival = getattr(model, "survival", ()) or [1] * spec.strata
    for cuts in combinations(np.unique(free)[0 if spec.take_none else 1 :], spec.layers - 1):
        parts = [free[np.searchsorted(cuts, free, "right") == h] for h in range(spec.layers)]
        none = parts.pop(0) if spec.take_none else []
        if min(map(len, parts)) < spec.min_stratum_size:
            continue
        total = missed = (
            len(none)
            and len(none) * moments(none, values, model, getattr(model, "survival_take_none", 1))[0]
        )
        total += sum(
            moments(values[[unit]], values, model, getattr(model, "survival_certain", 1))[0]
            for unit in spec.certain
        )
        choices = []
        for h, (part, rate) in enumerate(
            zip(parts, spec.response_rates or [1] * spec.strata, strict=True)
        ):
            mean, variance = moments(part, values, model, survival[h])
            total, count = total + len(part) * mean, len(part)
            sizes = range(
                max(spec.min_sample_size, count * (h >= spec.strata - spec.take_all)), count + 1
            )
            choices.append(
                [(n, count**2 * max(variance, 0) * (1 / (n * rate) - 1 / count)) for n in sizes]
            )
        for choice in product(*choices):
            n = len(spec.certain) + sum(size for size, _ in choice)
            error = (spec.bias_penalty * missed) ** 2 + sum(variance for _, variance in choice)
            best[n] = min(best.get(n, inf), error**0.5 / abs(total))
    return best


MORTALITY = st.LogLinear(
    beta=0.9, sigma2=0.05, survival=(0.5, 0.8, 1.0), survival_take_none=0.3, survival_certain=0.9
)


OPTIONS = {
    "plain": {},
    "take-all": {"take_all": 1},
    "take-none": {"take_none": True, "bias_penalty": 0.5},
    "certain": {"certain": (0, 7)},
    "response": {"response_rates": (0.6, 0.9, 0.95)},
    "minimum sizes": {"min_stratum_size": 4, "min_sample_size": 2},
    "single units": {"min_stratum_size": 1},
    "linear": {"model": st.Linear(beta=2, sigma2=0.5, gamma=1.5)},
    "replacement": {"model": st.RandomReplacement(0.05)},
    "mortality": {"model": MORTALITY},
    "everything": {
        "model": MORTALITY,
        "take_none": True,
        "take_all": 1,
        "certain": (3,),
        "response_rates": (0.8, 0.9, 1.0),
    },
}


@pytest.mark.parametrize("options", OPTIONS)
@pytest.mark.parametrize("seed", range(4))
def test_exact_equals_brute_force(options, seed, monkeypatch):
    if seed >= 2:
        # So small a frame starts at single positions, unless it is made to start coarse.
        monkeypatch.setattr(paths, "FIRST_CELLS", 2)
    generator = np.random.default_rng(seed)
    values = generator.lognormal(2, 1.1, 18).round(seed % 2) + 1
    spec = st.Specification(strata=3, **OPTIONS[options])
    best = brute_force(values, spec)
    for n in sorted(best)[::2]:
        design = st.stratify(values, replace(spec, n=n))
        assert design.n == n
        assert design.cv == pytest.approx(best[n], rel=1e-8, abs=1e-12)
        assert design.proven_optimal
    for cv in (0.3, 0.15, 0.07, 0.02):
        enough = [n for n in best if best[n] <= cv]
        if not enough:
            with pytest.raises(InfeasibleError, match="census"):
                st.stratify(values, replace(spec, cv=cv))
            continue
        design = st.stratify(values, replace(spec, cv=cv))
        assert (design.n, design.lower_bound, design.proven_optimal) == (
            min(enough),
            min(enough),
            True,
        )
        assert design.cv == pytest.approx(best[design.n], rel=1e-8, abs=1e-12)


@pytest.mark.parametrize(
    "values",
    [
        [0] * 9 + [1, 1, 1, 5, 5, 40, 41],
        [-30, -20, -3, -1, 0, 0, 2, 5, 9, 50, 70, 200],
        [5] * 4 + [7] * 4 + [100] * 4,
        1e9 + np.random.default_rng(1).normal(size=14),
        np.concatenate([np.arange(8) / 1000, 1e9 + np.random.default_rng(2).normal(size=6)]),
    ],
)
def test_hard_frames_get_the_right_answer(values):
    spec = st.Specification(strata=3, n=6)
    assert st.stratify(values, spec).cv == pytest.approx(
        brute_force(np.array(values, float), spec)[6], rel=1e-7, abs=0
    )


@pytest.mark.parametrize("target", [{"cv": 0.01}, {"n": 300}])
def test_a_search_cut_short_gives_an_honest_bound(target):
    values, spec = (
        np.random.default_rng(0).lognormal(8, 1.5, 30_000),
        st.Specification(strata=6, **target),
    )
    short, full = st.stratify(values, replace(spec, effort=1)), st.stratify(values, spec)
    figure = "n" if "cv" in target else "cv"
    assert full.proven_optimal
    assert 0 < short.lower_bound <= getattr(full, figure) <= getattr(short, figure)
    assert short.proven_optimal == (short.lower_bound == getattr(short, figure))


@pytest.mark.parametrize("seed", range(3))
def test_cutting_the_positions_into_regions_loses_no_design(seed, monkeypatch):
    cuts, halves = [], paths._Region.halves
    monkeypatch.setattr(paths._Region, "halves", lambda *given: cuts.append(1) or halves(*given))
    for name, value in {"FIRST_CELLS": 2, "LEAP": 0, "WIDE_GAP": 0}.items():
        monkeypatch.setattr(paths, name, value)
    values = np.random.default_rng(seed).lognormal(2, 1.1, 18)
    spec = st.Specification(strata=3, take_none=True, response_rates=(0.95, 0.4, 0.8))
    for n, cv in brute_force(values, spec).items():
        if n < 14:
            assert st.stratify(values, replace(spec, n=n)).cv == pytest.approx(cv, rel=1e-8)
    assert cuts


@pytest.mark.parametrize(
    ("method", "label"),
    [(st.Method.EXACT, "Narrowing the boundaries"), (st.Method.KOZAK, "Kozak's searches")],
)
def test_a_search_tells_how_far_it_is(method, label):
    told = []
    token = WATCHER.set(lambda name: nullcontext(lambda done, total: told.append((name, done))))
    try:
        st.stratify(np.arange(1.0, 400) ** 2, st.Specification(strata=4, n=30, method=method))
    finally:
        WATCHER.reset(token)
    assert (label, 1) in told
