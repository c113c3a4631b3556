"""All that one survey's draw is given: its designs, its options, and the draws before it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

from overlap_solvers.backends import Backend
from overlap_solvers.draws import DrawKey
from overlap_solvers.overlap.designs import CrosswalkLink, NewDesign, OldDesign
from overlap_solvers.overlap.stratum import Method, Plan


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to tie the new sample to the old.

    Without a `method`, each stratum gets the best that the declarations allow. `strata` restricts
    the run to some new strata, and `independent_strata` are drawn without overlap.
    `old_strata_independent` speaks of all the old samples together, and for one that an earlier
    draw gave, of the first strata of its history.
    """

    method: Method | None = None
    old_strata_independent: bool = False
    minimize: bool = False
    backend: Backend = Backend.AUTOMATIC
    strata: Collection[str] = ()
    independent_strata: Collection[str] = ()
    pool_size: int | None = None


@dataclass(frozen=True)
class OtherSample:
    """A further old sample. Keeping one of its PSUs counts `weight`, and a negative one avoids."""

    name: str
    old: OldDesign
    weight: float = 1.0


@dataclass(frozen=True)
class OverlapRequest:
    """`round` is the least round of the draw. `history` has the draws that gave the old samples,
    and those before them, each after the ones that it rests on.
    """

    old: OldDesign
    new: NewDesign
    options: Options = field(default_factory=Options)
    crosswalk: Sequence[CrosswalkLink] = ()
    survey: str = ""
    round: int = 0
    others: Sequence[OtherSample] = ()
    history: Sequence["EarlierDraw"] = ()

    @property
    def olds(self) -> list[OldDesign]:
        return [self.old, *(other.old for other in self.others)]


@dataclass(frozen=True)
class EarlierDraw:
    """A draw of ours, with each stratum's plan. One that is not yet `drawn` can only be rehearsed.

    Its request has no history of its own. `first_release` marks what release 0.1 stored.
    """

    request: OverlapRequest
    key: DrawKey
    plans: Mapping[str, Plan] = field(compare=False)
    pool_seed: int | None = None
    pool_size: int = 0
    drawn: bool = True
    first_release: bool = False

    @property
    def used_old_samples(self) -> bool:
        return any(plan.method is not Method.INDEPENDENT for plan in self.plans.values())


def field_of_sample(sample: int) -> str:
    """The path to an old design in a request."""
    return f"others[{sample - 1}].old" if sample else "old"
