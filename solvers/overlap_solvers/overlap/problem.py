"""One new stratum's overlap problem. These types cannot carry the old sample.

In Kim's symbols: i counts old strata, j their outcomes, k new selections, t old PSUs and h new
PSUs. p(i, j) is `Outcomes.probabilities`, f is `Contact.shares` and g is `Outcomes.reach`.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from overlap_solvers.arrays import Floats, Integers
from overlap_solvers.sampling import Selections, StratumDesign, selections_of


@dataclass(frozen=True)
class Contact:
    """An old stratum that touches the new one. `shares` lists (t, h, f(t, h)), by position."""

    design: StratumDesign
    shares: tuple[tuple[int, int, float], ...]

    @cached_property
    def touching(self) -> list[int]:
        return sorted({old_psu for old_psu, _, _ in self.shares})

    @property
    def most_outcomes(self) -> int:
        count = len(self.touching)
        return 1 + count + (count * (count - 1) // 2 if self.design.picks == 2 else 0)


@dataclass(frozen=True)
class Outcomes:
    """What an old stratum's sample can have been, among the PSUs that touch the new stratum.

    Row j of `members` holds positions in `psus`, ascending, after a -1 for each pick that fell
    elsewhere. `reach[j, h]` is the chance that an interviewer of outcome j lives in new PSU h.
    """

    stratum: str
    psus: tuple[str, ...]
    members: Integers
    probabilities: Floats
    reach: Floats

    @cached_property
    def names(self) -> list[tuple[str, ...]]:
        return [tuple(self.psus[t] for t in row if t >= 0) for row in self.members.tolist()]


def _outcomes_of(contact: Contact, new_psus: int) -> Outcomes:
    design, touching = contact.design, contact.touching
    position = np.full(len(design.psus), -1)
    position[touching] = np.arange(len(touching))
    samples = selections_of(design)
    seen = np.sort(position[samples.members], axis=1)
    keys = (seen[:, 0] + 1) * (len(touching) + 1) + seen[:, -1]
    # Adding up whole samples, and never subtracting, keeps a rare outcome's digits.
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-2))
    members = seen[order[starts]]
    probabilities = np.add.reduceat(samples.probabilities[order], starts)
    # The last row stays zero, for the picks marked -1.
    shares = np.zeros((len(touching) + 1, new_psus))
    for old_psu, new_psu, share in contact.shares:
        shares[position[old_psu], new_psu] = share
    reach = shares[members[:, 0]]
    if design.picks == 2:
        reach = reach + (1 - reach) * shares[members[:, 1]]
    psus = tuple(design.psus[t] for t in touching)
    return Outcomes(design.name, psus, members, probabilities, reach)


@dataclass(frozen=True)
class StratumProblem:
    """A new stratum and the old strata that touch it, sorted by id.

    It is small until `selections` or `old_strata` is asked for, so that it can be measured
    against a limit or sent to another process first.
    """

    design: StratumDesign
    sizes: Floats
    contacts: tuple[Contact, ...]

    @property
    def name(self) -> str:
        return self.design.name

    @cached_property
    def selections(self) -> Selections:
        return selections_of(self.design)

    @cached_property
    def old_strata(self) -> tuple[Outcomes, ...]:
        return tuple(_outcomes_of(contact, len(self.design.psus)) for contact in self.contacts)

    @property
    def most_selections(self) -> int:
        count = len(self.design.psus)
        return count if self.design.picks == 1 else count * (count - 1) // 2

    @property
    def size(self) -> int:
        """About how many numbers its linear programme holds."""
        rows = sum(contact.most_outcomes for contact in self.contacts)
        return rows * len(self.design.psus) + (len(self.contacts) + 2) * self.most_selections

    def expected_reach(self) -> Floats:
        """Row i holds the chance that old stratum i reaches each new PSU, E g(i, ., h)."""
        rows = [old.probabilities @ old.reach for old in self.old_strata]
        return np.array(rows).reshape(len(rows), len(self.design.psus))
