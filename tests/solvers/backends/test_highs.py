from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from highspy import Highs, HighsModelStatus

from overlap_solvers.backends import Backend, Columns, arc_columns, open_model


def ours():
    """The most of x + 2 y where x + y = 3."""
    model = open_model(Backend.HIGHS, np.array([3.0]))
    model.add(Columns(np.array([1.0, 2.0]), np.arange(3), np.zeros(2, np.int64), np.ones(2)))
    return model.solve().values.tolist() == [0, 3]


def hosts():
    highs = Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 3)
    highs.addVar(0, 1)
    highs.run()
    return highs.getModelStatus() == HighsModelStatus.kOptimal


@pytest.mark.parametrize("turns", [(ours, hosts, ours), (hosts, ours, hosts)])
def test_a_host_program_may_use_highs_with_threads_of_its_own(turns):
    # HiGHS keeps a scheduler for each thread, so a new thread starts without one.
    with ThreadPoolExecutor(1) as thread:
        assert thread.submit(lambda: [solve() for solve in turns]).result() == [True] * 3


def test_what_was_solved_before_does_not_decide_among_equal_optima():
    def assignment(size):
        model = open_model(Backend.HIGHS, np.repeat([-1.0, 1.0], size))
        tails, heads = np.divmod(np.arange(size**2), size)
        model.add(arc_columns((tails + heads) % 3 * 1.0, tails, size + heads))
        return model.solve().values.tolist()

    # While a model is held, the next one gets a solver that has never been used.
    held = open_model(Backend.HIGHS, np.ones(1))
    first = assignment(12)
    del held
    for size in (5, 20, 12):
        assignment(size)
        assert assignment(12) == first
