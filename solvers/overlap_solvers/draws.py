"""Random numbers that an agency can derive again in any language. See docs/draws.md."""

import hashlib
import os
from bisect import bisect_right
from collections.abc import Iterable
from itertools import accumulate

__all__ = ["new_seed", "uniform"]


def new_seed() -> int:
    """A seed from the operating system, below 2^53 so that a JSON number holds it exactly."""
    return int.from_bytes(os.urandom(8), "big") >> 11


def uniform(seed: int, survey: str, stratum: str, purpose: str) -> float:
    """The number in [0, 1) that belongs to these four values.

    Each value, the seed in decimal, is encoded as UTF-8 and preceded by its length in four
    big-endian bytes. The number is the first 53 bits of the SHA-256 of all that, over 2^53.
    """
    digest = hashlib.sha256()
    for part in (str(seed), survey, stratum, purpose):
        encoded = part.encode()
        digest.update(len(encoded).to_bytes(4, "big") + encoded)
    return (int.from_bytes(digest.digest()[:8], "big") >> 11) / 2**53


def choose(probabilities: Iterable[float], number: float) -> int:
    """The first index whose running total exceeds `number` times the whole total."""
    running = list(accumulate(probabilities))
    return bisect_right(running, number * running[-1])
