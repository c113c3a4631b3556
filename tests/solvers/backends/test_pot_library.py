import subprocess
import sys

PROGRAM = """
import sys
import numpy as np
from overlap_solvers.backends.network_simplex import solve_dense

half, gains = np.full(2, 0.5), np.array([[0.0, 1], [1, 0]])
assert solve_dense(half, half, gains)[0].tolist() == [[0, 0.5], [0.5, 0]]
assert not {"ot", "scipy"} & set(sys.modules)

import ot

assert ot.emd(half, half, gains).tolist() == [[0.5, 0], [0, 0.5]]
assert ot.emd2_1d(np.array([0.0, 1]), np.array([2.0, 3])) == 4
assert ot.lp.emd_wrap.dist(np.array([[0.0]]), np.array([[3.0]])) == 9
assert solve_dense(half, half, gains)[0].tolist() == [[0, 0.5], [0.5, 0]]
"""


def test_a_solve_loads_neither_pot_nor_scipy_and_leaves_pot_working():
    done = subprocess.run([sys.executable, "-W", "error", "-c", PROGRAM], capture_output=True)
    assert done.returncode == 0, done.stderr
