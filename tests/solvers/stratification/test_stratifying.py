import numpy as np
import pytest

from overlap_solvers import stratification as st
from overlap_solvers.errors import InfeasibleError, InvalidInputError


@pytest.mark.parametrize("method", ["exact", "kozak", "cumrootf", "geometric"])
def test_sample_sizes_add_up_to_n_and_leave_no_stratum_out(method):
    for seed in range(25):
        generator = np.random.default_rng(seed)
        values, n = generator.lognormal(3, 1, 80).round() + 1, int(generator.integers(25, 81))
        design = st.stratify(values, st.Specification(strata=4, n=n, method=st.Method(method)))
        assert sum(s.sample_size for s in design.strata) == n
        assert all(
            min(s.population_size, 1) <= s.sample_size <= s.population_size for s in design.strata
        )


@pytest.mark.parametrize(
    ("values", "options", "kind", "code"),
    [
        ([1, 1, 2, 2], {"strata": 3, "n": 3}, InfeasibleError, "TOO_FEW_VALUES"),
        (
            range(1, 20),
            {"strata": 2, "n": 4, "take_all": 1, "certain": (0, 1)},
            InfeasibleError,
            "N_TOO_SMALL",
        ),
        (range(1, 20), {"strata": 2, "n": 20}, InfeasibleError, "N_TOO_LARGE"),
        *(
            (
                range(1, 20),
                {"strata": 2, "cv": 0.001, "response_rates": (0.5,), "method": st.Method(m)},
                InfeasibleError,
                "CV_UNREACHABLE",
            )
            for m in ("exact", "kozak", "cumrootf")
        ),
        (
            range(20),
            {"strata": 2, "n": 5, "method": st.Method.GEOMETRIC},
            InvalidInputError,
            "NOT_POSITIVE",
        ),
        ([-2, -1, 1, 2], {"strata": 2, "n": 2}, InvalidInputError, "ZERO_TOTAL"),
        ([1, float("nan"), 3, 4], {"strata": 2, "n": 2}, InvalidInputError, "OUT_OF_RANGE"),
    ],
)
def test_refusals(values, options, kind, code):
    with pytest.raises(kind) as caught:
        st.stratify(list(values), st.Specification(**options))
    assert caught.value.faults[0].code == code
