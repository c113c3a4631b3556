"""A plan: the joint distribution of what is known of the old sample and the new selection."""

from dataclasses import dataclass
from enum import Enum

from overlap_solvers.arrays import Floats
from overlap_solvers.transport import Cells


class Method(Enum):
    """`CAUSEY_REDUCED` is only ever a result: ask for `CAUSEY`."""

    ERNST = "ernst"
    CAUSEY = "causey"
    KEYFITZ = "keyfitz"
    INDEPENDENT = "independent"
    CAUSEY_REDUCED = "causey_reduced"


@dataclass(frozen=True)
class Question:
    """Did the sample of an old stratum, given by position, hold any of these PSUs?

    `yes` and `no` give the position of a later question or, if negative, the row -1 - value.
    """

    old_stratum: int
    psus: tuple[str, ...]
    yes: int
    no: int


@dataclass(frozen=True)
class Plan:
    """The method says what the rows of `cells` are.

    Ernst and Keyfitz: the outcomes of each old stratum in turn, consulted with `weights`.
    Causey: every combination of outcomes, the last old stratum varying fastest.
    Reduced: the leaves of the tree of `questions`. Independent: a single row.
    `prices` is empty where nothing was optimised, and in a plan read back from storage.
    """

    method: Method
    cells: Cells
    weights: Floats
    prices: Floats
    questions: tuple[Question, ...] = ()
