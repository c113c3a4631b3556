"""From two county-level designs to one problem per new stratum, with the old sample set apart."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from overlap_solvers.errors import Notice
from overlap_solvers.findings import Findings
from overlap_solvers.overlap.designs import (
    CrosswalkLink,
    NewDesign,
    OldDesign,
    group_new_areas,
    group_old_areas,
    new_strata,
    old_strata,
    overlap_shares,
)
from overlap_solvers.overlap.problem import Contact, StratumProblem


@dataclass(frozen=True)
class Posed:
    """The problems in the order of their ids. `old_sample` is None if it was not given."""

    problems: tuple[StratumProblem, ...]
    old_sample: frozenset[str] | None
    warnings: tuple[Notice, ...]


def pose(old: OldDesign, new: NewDesign, crosswalk: Sequence[CrosswalkLink] = ()) -> Posed:
    """Check both designs and link them. An empty old design counts as an empty old sample."""
    findings = Findings()
    old_groups, new_groups = group_old_areas(old, findings), group_new_areas(new, findings)
    rows_are_sound = not findings
    shares = overlap_shares(old.areas, new.areas, crosswalk, findings) if old.areas else {}
    if not rows_are_sound:
        findings.raise_if_any()
    olds, news = old_strata(old, old_groups, findings), new_strata(new_groups, findings)
    findings.raise_if_any()

    old_home = {psu: (i, t) for i, design in enumerate(olds) for t, psu in enumerate(design.psus)}
    new_home = {psu: (s, h) for s, one in enumerate(news) for h, psu in enumerate(one.design.psus)}
    links: list[dict[int, list[tuple[int, int, float]]]] = [defaultdict(list) for _ in news]
    for (old_psu, new_psu), share in sorted(shares.items()):
        (i, t), (s, h) = old_home[old_psu], new_home[new_psu]
        links[s][i].append((t, h, share))
    problems = tuple(
        StratumProblem(
            stratum.design,
            stratum.sizes,
            tuple(Contact(olds[i], tuple(found[i])) for i in sorted(found)),
        )
        for stratum, found in zip(news, links, strict=True)
    )
    given = all(area.selected is not None for area in old.areas)
    old_sample = frozenset(area.psu for area in old.areas if area.selected) if given else None
    return Posed(problems, old_sample, findings.notices())
