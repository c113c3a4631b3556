"""The draws behind an old sample: what they allow, and the pool that replays them."""

from overlap_solvers.overlap.history.ancestry import Ancestry as Ancestry
from overlap_solvers.overlap.history.replay import Admit as Admit, Replay as Replay
