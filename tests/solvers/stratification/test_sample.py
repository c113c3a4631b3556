import numpy as np
import pytest

from overlap_solvers import stratification as st


def test_each_unit_is_drawn_at_its_stratums_rate():
    values = [1, 2, 3, 4, 50, 60, 70, 80, 900]
    design = st.stratify(values, st.Specification(strata=2, n=5, certain=(8,)))
    counts = np.bincount(
        [u for seed in range(3000) for u in st.draw_sample(values, design, seed, certain=(8,))]
    )
    assert counts / 3000 == pytest.approx([0.25] * 4 + [0.75] * 4 + [1], abs=0.03)
    assert [warning.code for warning in design.warnings] == ["ONE_UNIT"]
