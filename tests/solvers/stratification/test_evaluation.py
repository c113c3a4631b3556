import numpy as np
import pytest

from overlap_solvers import stratification as st


def test_evaluation_ignores_row_order_and_is_finite_with_a_take_none_stratum():
    values = np.random.default_rng(3).lognormal(3, 1, 60)
    results = []
    for frame, certain in ((values, (0, 1)), (values[::-1], (58, 59))):
        spec = st.Specification(strata=2, cv=0.1, take_none=True, certain=certain)
        design = st.stratify(frame, spec)
        results += [design.cv, st.evaluate(frame, spec, design, survey_values=3 * frame).cv]
    assert results == pytest.approx([results[0]] * 4)
