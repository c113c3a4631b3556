import tomllib
from importlib.metadata import version

import numpy as np
import ot
import pytest
from packaging.requirements import Requirement
from packaging.version import Version

from overlap_solvers.backends.network_simplex import solve_dense, solve_sparse


def test_pots_private_functions_agree_with_its_public_one():
    generator = np.random.default_rng(0)
    supply, demand = generator.dirichlet(np.ones(5)), generator.dirichlet(np.ones(7))
    gains = generator.random((5, 7))
    due = ot.emd(supply, demand, -gains)

    flows, prices = solve_dense(supply, demand, gains)
    assert flows == pytest.approx(due, abs=1e-12)
    assert supply @ (gains - prices).max(axis=1) + demand @ prices == pytest.approx(
        (due * gains).sum()
    )

    cells = np.divmod(np.arange(gains.size), 7)
    rows, columns, flows, row_prices, prices = solve_sparse(supply, demand, *cells, gains.ravel())
    assert flows == pytest.approx(due[rows, columns], abs=1e-12)
    assert supply @ row_prices + demand @ prices == pytest.approx((due * gains).sum())


@pytest.mark.parametrize(("name", "place"), [("pot", 2), ("numba", 1)])
def test_no_later_release_is_admitted_of_a_package_whose_insides_we_use(name, place, pytestconfig):
    project = tomllib.loads((pytestconfig.rootpath / "pyproject.toml").read_text())["project"]
    (allowed,) = [r.specifier for r in map(Requirement, project["dependencies"]) if r.name == name]
    tested = Version(version(name)).release
    following = ".".join(map(str, [*tested[:place], tested[place] + 1]))
    assert version(name) in allowed
    assert following not in allowed
