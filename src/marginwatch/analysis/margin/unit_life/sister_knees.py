"""What a unit learns from sisters that are further worn: whether they sped up, and by how much."""

from dataclasses import replace

import numpy as np
from scipy import special

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch.segments import runs_of
from marginwatch.analysis.margin.unit_life.batch import sum_of_rows
from marginwatch.analysis.margin.unit_life.histories import Histories
from marginwatch.analysis.margin.unit_life.results import UnitFlag, UnitLives

_STAGES = 12
"""The margin is cut into this many stages of wear, at which sisters are compared."""
_LEAST_LEAD = 0.25
"""A sister says nothing of a stage until it has used this share of the margin that was left at it."""
_PRIOR_SD = 0.5
"""The spread of the logarithm of a speed-up, before sisters show it. It counts as one sister."""
_DOUBT_OF_BAD_NEWS = 0.25
_DOUBT_OF_GOOD_NEWS = 2.0
"""The number of sisters, followed to the limit, that get half the say in shortening and in lengthening a life."""


def learn_knees(lives: UnitLives, histories: Histories, side: Array, wearing: Array) -> UnitLives:
    """Move each forecast toward what sisters did after they were as worn as this unit is now.

    A sister's speed-up is its mean rate from that stage to the limit, over its mean rate before. Where it has not
    reached the limit, its present rate completes the path, and it counts for less.

    Args:
        side: -1 or 1, the threshold that each unit is heading for.
        wearing: Whether its wear is clear enough to be compared.
    """
    threshold = np.where(side < 0, lives.lower, lives.upper)
    room = side * (threshold - lives.level)
    first_room = side * (threshold - histories.value[histories.first])
    wearing = wearing & (first_room > np.maximum(room, 0))
    worn = np.flatnonzero(wearing)
    if not len(worn):
        return lives
    # From here on there is an entry for each wearing unit, since the others neither teach nor learn.
    sisters = runs_of(lives.series[worn])
    own = lives.take(worn)
    histories = histories.take(worn)
    side, threshold, room, first_room = (column[worn] for column in (side, threshold, room, first_room))
    left = histories.runs.repeat(side) * (histories.runs.repeat(threshold) - histories.value)
    top = sisters.repeat(sisters.mean(first_room))
    stages = top * (1 - np.arange(1, _STAGES)[:, None] / _STAGES)
    speed_up, weight = _speed_ups(histories, left, stages, room, side * own.rate)

    # The stages on either side of the unit's own, by how near they are.
    place = np.clip((1 - room / top) * _STAGES, 1, _STAGES - 1)
    nearness = np.maximum(1 - np.abs(np.arange(1, _STAGES)[:, None] - place), 0)
    total, first, second = (
        sum_of_rows(nearness * (sisters.repeat(sisters.sum(term)) - term))
        for term in (weight, weight * speed_up, weight * speed_up**2)
    )
    mean = first / total
    variance = (np.maximum(second - first * mean, 0) + _PRIOR_SD**2) / (total + 1) * (1 + 1 / (total + 1))
    used = first_room - room
    variance += (own.level_variance + own.noise_sd**2) / used**2
    median = room * histories.span / used * np.exp(-mean)
    bound = median * np.exp(-special.ndtri(own.confidence) * np.sqrt(variance))
    learns = (total > 1e-6) & (room > 0) & (own.limit_age > own.last_age) & (side * own.rate > 0)
    for each in (-1, 1):
        at = np.flatnonzero(learns & (side == each))
        if len(at):
            lives.put(worn[at], _moved(own.take(at), each, median[at], bound[at], total[at]))
    return lives


def _speed_ups(histories: Histories, left: Array, stages: Array, room: Array, rate: Array) -> tuple[Array, Array]:
    """[stages, units]: the logarithm of each unit's speed-up after each stage, and its weight."""
    start = histories.age[histories.first]
    end = _passage(histories, left, np.zeros(len(histories)))
    end = np.where(room > 0, histories.age[histories.last] + room / rate, end)
    passed = np.array([_passage(histories, left, stage) for stage in stages])
    used = left[histories.first] - stages
    speed_up = np.log(stages / (end - passed) * (passed - start) / used)
    lead = np.minimum(1 - room / stages, 1)
    counts = (lead >= _LEAST_LEAD) & (used >= stages[-1] / 2) & (end > passed) & np.isfinite(speed_up)
    return np.where(counts, speed_up, 0), np.where(counts, lead**2, 0)


def _passage(histories: Histories, left: Array, stage: Array) -> Array:
    """The age at which each unit's margin fell to `stage`. Counting the readings above it lets noise cancel."""
    above = histories.runs.sum(left > histories.runs.repeat(stage))
    after = histories.first + np.clip(above, 1, histories.runs.sizes - 1)
    share = np.clip(np.nan_to_num((left[after - 1] - stage) / (left[after - 1] - left[after])), 0, 1)
    return histories.age[after - 1] + share * histories.interval[after]


def _moved(lives: UnitLives, side: int, median: Array, bound: Array, evidence: Array) -> UnitLives:
    """Set each unit's bend and knee allowance so that its lives are weighted geometric means with the sisters'."""
    bad_news = evidence / (evidence + _DOUBT_OF_BAD_NEWS)
    # Sisters that kept their rate say nothing for a unit that has not.
    good_news = np.where(lives.flags & int(UnitFlag.KNEE), 0, evidence / (evidence + _DOUBT_OF_GOOD_NEWS))
    outlook = lives.outlook(side)
    own_bound = lives.limit_age - lives.last_age
    own_median = outlook.life_median()
    median = own_median * np.minimum(median / own_median, 1) ** bad_news
    bound = own_bound * (bound / own_bound) ** np.where(bound < own_bound, bad_news, good_news)

    bend = np.fmax((outlook.room - outlook.rate * median) / median**2, outlook.bend)
    outlook = replace(outlook, bend=bend)
    left = np.maximum(outlook.room - outlook.loss(bound), 0)
    for_knee = (left**2 - outlook.student_score**2 * outlook.path_variance(bound)) / outlook.normal_score**2
    factor = np.sqrt(np.maximum(for_knee - outlook.threshold_variance, 0)) / outlook.knee_sd(bound)
    factor = np.where(np.isfinite(factor) & (lives.confidence > 0.5), factor, 1)
    return replace(
        lives,
        bend=side * bend,
        falling_pace=lives.falling_pace * factor,
        rising_pace=lives.rising_pace * factor,
        flags=lives.flags | (bound < 0.8 * own_bound) * int(UnitFlag.SISTER_KNEES),
    ).solved()
