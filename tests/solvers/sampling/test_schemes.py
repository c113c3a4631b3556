import shutil
import subprocess
from collections import Counter
from functools import partial
from itertools import combinations

import numpy as np
import pytest
from scipy import stats

from overlap_solvers.draws import DrawKey
from overlap_solvers.sampling import (
    Scheme,
    StratumDesign,
    inclusion_probabilities,
    selections_of,
    simulate,
    systematic_can_give,
    with_scheme,
)
from tests.solvers.sampling.definitions import enumerated, margins

SIZES = (10, 25, 15, 20, 12, 18)


def design_of(scheme, sizes, picks):
    names = tuple(f"{psu:04}" for psu in range(len(sizes)))
    probabilities = inclusion_probabilities(np.array(sizes, float), picks)
    return with_scheme(StratumDesign("S", names, picks, probabilities), scheme)


def simulated(design, count):
    def streams(batch, numbers):
        return DrawKey(1).stream("S", str(batch), numbers)

    return simulate(design, count, streams)


def sizes_for(scheme):
    return (1,) * 6 if scheme is Scheme.SIMPLE_RANDOM else SIZES


@pytest.mark.parametrize("picks", [1, 2, 3])
@pytest.mark.parametrize("scheme", Scheme)
def test_each_scheme_is_simulated_and_listed_as_it_is_defined(scheme, picks):
    due = enumerated(scheme, sizes_for(scheme), picks)
    design = design_of(scheme, sizes_for(scheme), picks)
    assert design.probabilities == pytest.approx(margins(due, 6), abs=1e-12)

    counts = Counter(map(tuple, simulated(design, 100_000).tolist()))
    assert counts.keys() == due.keys()
    expected = [100_000 * float(x) for x in due.values()]
    assert stats.chisquare([counts[sample] for sample in due], expected).pvalue > 1e-3

    if design.is_listable:
        listed = selections_of(design)
        for sample, x in zip(listed.members.tolist(), listed.probabilities, strict=True):
            assert x == pytest.approx(float(due.get(tuple(sample), 0)), abs=1e-12)


def test_systematic_selection_can_give_exactly_the_samples_that_some_start_gives():
    for sizes in (SIZES, (1,) * 9, (3, 7, 7, 3, 5, 5)):
        due, design = (f(Scheme.SYSTEMATIC, sizes, 3) for f in (enumerated, design_of))
        for sample in combinations(range(len(sizes)), 3):
            assert systematic_can_give(design, np.array(sample)) == (sample in due)


def test_certainties_are_taken_out_until_none_is_left():
    found = inclusion_probabilities(np.array([100.0, 1, 30, 2, 9, 0, 3, 4]), 4)
    assert found == pytest.approx([1, 2 / 19, 1, 4 / 19, 18 / 19, 0, 6 / 19, 8 / 19])


@pytest.mark.parametrize("scheme", [Scheme.SAMPFORD, Scheme.CONDITIONAL_POISSON, Scheme.PARETO])
def test_large_and_lopsided_strata_keep_their_probabilities(scheme):
    sizes = np.random.default_rng(0).lognormal(0, 1.5, 400)
    sizes[:3] = 0, 1e-12, 1e4
    design = design_of(scheme, sizes, 120)
    samples = simulated(design, 5000)
    assert (np.diff(samples, axis=1) > 0).all()
    p = design.probabilities
    error = np.bincount(samples.ravel(), minlength=400) / 5000 - p
    assert (np.abs(error) <= 4.5 * np.sqrt(p * (1 - p) / 5000)).all()


def in_r(code):
    script = partial(subprocess.run, capture_output=True, text=True)
    if not shutil.which("Rscript") or script(["Rscript", "-e", "library(sampling)"]).returncode:
        pytest.skip("R and its package sampling are not installed")
    printed = script(["Rscript", "-e", f"library(sampling); cat(sprintf('%.17g', {code}))"])
    return np.array(printed.stdout.split(), float)


def test_joint_probabilities_agree_with_r_sampling():
    sizes = (3, 41, 7, 12, 90, 25, 18, 5, 33, 21, 9, 14)
    inclusion = f"inclusionprobabilities(c{sizes}, 5)"
    free = f"Filter(function(p) p < 1, {inclusion})"
    schemes = {
        Scheme.SYSTEMATIC: "UPsystematicpi2",
        Scheme.SAMPFORD: "UPsampfordpi2",
        Scheme.CONDITIONAL_POISSON: "UPmaxentropypi2",
    }
    printed = in_r(f"c({inclusion}, {', '.join(f'{f}({free})' for f in schemes.values())})")
    assert inclusion_probabilities(np.array(sizes, float), 5) == pytest.approx(printed[:12])
    for scheme, table in zip(schemes, printed[12:].reshape(3, 11, 11), strict=True):
        design = design_of(scheme, sizes, 5)
        held = (simulated(design, 100_000)[:, :, None] == design.free).any(axis=1).astype(float)
        assert held.T @ held / 100_000 == pytest.approx(table, abs=0.007)
