import numpy as np
import pytest

from overlap_solvers import stratification as st


@pytest.mark.parametrize("modified", [False, True])
def test_kozaks_trace_only_improves(modified):
    values = np.random.default_rng(0).lognormal(3, 1, 400)
    spec = st.Specification(
        strata=4, cv=0.02, method=st.Method.KOZAK, search=st.Search(modified=modified, trace=True)
    )
    design = st.stratify(values, spec)
    first = [(move.criterion, move.unrounded_criterion) for move in design.trace if move.run == 1]
    assert len(first) > 1
    assert first == sorted(first, reverse=True)
    assert design.n == min(move.criterion for move in design.trace)
