"""Inclusion and joint probabilities, and the ways to select a sample from one stratum."""

from overlap_solvers.sampling.pps import (
    Selections as Selections,
    StratumDesign as StratumDesign,
    inclusion_probabilities as inclusion_probabilities,
    selections_of as selections_of,
    yates_grundy_probabilities as yates_grundy_probabilities,
)
