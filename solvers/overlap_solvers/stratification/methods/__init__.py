"""The ways to find boundaries. Those with compiled kernels load Numba only when they are used."""

from typing import TYPE_CHECKING

from overlap_solvers.arrays import Integers
from overlap_solvers.stratification.design import Move
from overlap_solvers.stratification.methods.rules import cumulative_root_frequency, geometric
from overlap_solvers.stratification.methods.sethi import iterate as iterate_sethi
from overlap_solvers.stratification.population import Population

if TYPE_CHECKING:
    from overlap_solvers.stratification.methods.exact import Proof

__all__ = [
    "cumulative_root_frequency",
    "geometric",
    "iterate_sethi",
    "search_kozak",
    "solve_exactly",
]


def solve_exactly(population: Population, start: Integers) -> "Proof":
    from overlap_solvers.stratification.methods import exact

    return exact.solve_exactly(population, start)


def search_kozak(
    population: Population, smallest_top: Integers, seed: int
) -> tuple[Integers | None, list[Move]]:
    from overlap_solvers.stratification.methods import kozak

    return kozak.search(population, smallest_top, seed)
