"""Each estimate's MSE and interval, or the reason why it has none."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from overlap_solvers.arrays import Floats
from overlap_solvers.small_area.survey import bias
from overlap_solvers.small_area.survey.direct import Direct, corrected_synthetic
from overlap_solvers.small_area.survey.intervals import (
    FEWEST_PSUS,
    NO_SAMPLE,
    TOO_FEW,
    intervals_of,
    student,
)
from overlap_solvers.small_area.survey.records import Survey

EMPTY_CELL = "a group has no sample"
NO_UNITS = "the count is 0"
BIAS_UNKNOWN = "bias unknown"
WEIGHTS_DIFFER = "weights and counts disagree"


@dataclass(frozen=True, kw_only=True)
class Errors:
    """For each area's total. An MSE that is not `sound` is the usual formula's, but too unsteady
    to judge the estimate by. `reasons` says why an area gets no interval, whatever its ends."""

    estimate: Floats
    mse: Floats
    sound: NDArray[np.bool_]
    lower: Floats
    upper: Floats
    reasons: NDArray[np.object_]
    averages_bias: bool = False


def is_sound(s: Survey, direct: Direct) -> NDArray[np.bool_]:
    return s.complete | ((s.psus >= FEWEST_PSUS) & (direct.variance > 0))


def errors_of_ratio(s: Survey, direct: Direct) -> Errors:
    """For the weighted mean or the post-stratified estimate."""
    own = intervals_of(s, direct)
    has_variance = s.complete | (s.psus > 1)
    return Errors(
        estimate=np.where(s.sampled, direct.total, np.nan),
        mse=np.where(has_variance, direct.variance, np.nan),
        sound=is_sound(s, direct) & (own.reasons != TOO_FEW),
        lower=own.lower,
        upper=own.upper,
        reasons=own.reasons,
    )


def errors_of_sum(s: Survey, summed: Direct, mean: Direct) -> Errors:
    """An area that got fewer records than its due has both a low sum and a low standard error.

    The count times the mean does not share that luck, so the interval takes in its interval too.
    """
    own = intervals_of(s, mean)
    reach = student(own.degrees) * np.sqrt(summed.variance)
    return Errors(
        estimate=np.where(s.sampled, summed.total, np.nan),
        mse=np.where(s.sampled, summed.variance, np.nan),
        sound=is_sound(s, summed),
        lower=np.minimum(own.lower, summed.total - reach),
        upper=np.maximum(own.upper, summed.total + reach),
        reasons=own.reasons,
    )


def errors_with_bias(s: Survey, estimate: Floats) -> Errors:
    """For any estimate that borrows from other areas."""
    corrected = corrected_synthetic(s)
    own = intervals_of(s, corrected)
    truth = bias.truth_of(s, corrected, own)
    if truth is None:
        # Nothing can be learnt from the other areas, so each is judged by its own records.
        mse = own.variance + (estimate - corrected.total) ** 2
        sound = (own.reasons == "") & is_sound(s, corrected)
        unknown = (own.reasons == NO_SAMPLE) | (own.reasons == TOO_FEW)
        return Errors(
            estimate=estimate,
            mse=np.where(sound, mse, np.nan),
            sound=sound,
            lower=np.minimum(own.lower, estimate),
            upper=np.maximum(own.upper, estimate),
            reasons=np.where(unknown, BIAS_UNKNOWN, own.reasons),
        )
    mse = truth.variance + (estimate - truth.mean) ** 2
    reach = student(truth.degrees) * np.sqrt(mse)
    return Errors(
        estimate=estimate,
        mse=mse,
        sound=np.full(len(mse), True),
        lower=estimate - reach,
        upper=estimate + reach,
        reasons=np.full(len(mse), "", object),
        averages_bias=True,
    )
