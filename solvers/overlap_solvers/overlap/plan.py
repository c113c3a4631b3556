"""A plan: the joint distribution of what is known of the old sample and the new selection."""

from dataclasses import dataclass
from enum import Enum

from overlap_solvers.arrays import Floats, Integers


class Method(Enum):
    """`CAUSEY_REDUCED` is only ever a result: ask for `CAUSEY`."""

    ERNST = "ernst"
    CAUSEY = "causey"
    KEYFITZ = "keyfitz"
    INDEPENDENT = "independent"
    CAUSEY_REDUCED = "causey_reduced"


@dataclass(frozen=True)
class Cells:
    """A sparse table of joint probabilities, Kim's x. Its columns are the new selections."""

    rows: Integers
    columns: Integers
    probabilities: Floats


@dataclass(frozen=True)
class Optimum:
    """A solved programme. `weights` is Ernst's y, or a single 1 where the rows are one block.

    `prices` are the columns' dual values, for maximising the costs or, to minimise, their
    negatives.
    """

    cells: Cells
    weights: Floats
    prices: Floats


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
