import subprocess
import sys

import pytest


@pytest.mark.parametrize("order", [("highs", "glop"), ("glop", "highs")])
def test_the_back_ends_import_in_either_order(order):
    code = "; ".join(f"import overlap_solvers.backends.{name}" for name in order)
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
