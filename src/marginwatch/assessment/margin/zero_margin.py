"""The age at which margin runs out if nothing is done: in the present life, against today's thresholds."""

from itertools import pairwise

import numpy as np

from marginwatch.analysis.margin.index import clearance, initial_past_threshold
from marginwatch.analysis.margin.judgement import first_exhausted
from marginwatch.assessment.margin.columns import DAYS_A_YEAR, day_of
from marginwatch.assessment.margin.forecast import SPANS_IN_VIEW, judged_by
from marginwatch.assessment.margin.standing import Standing

_STEPS_THROUGH_A_TABLE = 200
_TABLES_AHEAD = 1000


def zero_margin_ages(standing: Standing, last_horizon: float) -> tuple[np.ndarray, np.ndarray]:
    """By the bound, and by the best estimate. Infinite or NaN where it is not foreseen."""
    found, watched = standing.study.findings, standing.watched
    bound, estimate = found.zero_margin.copy(), found.zero_margin_estimate.copy()
    only_doubt = _only_doubt_grows(standing)
    # Any bound reaches any threshold in the end. Where nothing declines, that is no forecast beyond the time in view.
    in_view = np.fmax(
        standing.clock.age_now + last_horizon * standing.clock.rate, SPANS_IN_VIEW * standing.study.fits.last_age
    )
    bound[only_doubt & (bound > in_view)] = estimate[only_doubt & (estimate > in_view)] = np.inf
    for index, timeline in standing.timelines.items():
        if timeline.judgements:
            by_fit = np.array([bound[index], estimate[index]])
            bound[index], estimate[index] = _with_judgements(standing, index, by_fit, only_doubt[index])
    never_had = initial_past_threshold(standing.carried.initial, watched.lower, watched.upper)
    bound = np.fmin(bound, standing.seen.first_past_age)
    return np.where(never_had, 0.0, bound), np.where(never_had, 0.0, estimate)


def _only_doubt_grows(standing: Standing) -> np.ndarray:
    found, watched = standing.study.findings, standing.watched
    falls = (found.last_p_falling < watched.decline_significance) & ~np.isnan(watched.lower)
    rises = (found.last_p_rising < watched.decline_significance) & ~np.isnan(watched.upper)
    widens = found.widening_ends <= SPANS_IN_VIEW * standing.study.fits.last_age
    had_margin = clearance(found.last_lower, found.last_upper, watched.lower, watched.upper) > 0
    return had_margin & ~falls & ~rises & ~widens & np.isnan(found.stray[:, 0])


def _with_judgements(standing: Standing, index: int, by_fit: np.ndarray, only_doubt: bool) -> tuple[float, float]:
    clock = standing.clock.take(index)
    limits = standing.watched.lower[index], standing.watched.upper[index]
    judgements = standing.timelines[index].judgements
    waits = np.array([day_of(judgement.holds_from) - standing.today for judgement in judgements]) / DAYS_A_YEAR
    starts = np.where(waits > 0, np.nan_to_num(clock.age_now + waits * clock.rate, nan=np.inf), 0)
    by_table = np.full(2, np.inf)
    for judgement, (start, end) in zip(judgements, pairwise([*starts, np.inf]), strict=True):
        first, last = max(start, judgement.ages[0]), judgement.ages[-1]
        if first >= end:
            continue
        steps = np.linspace(judgement.ages[0], last, _STEPS_THROUGH_A_TABLE)
        ages = np.unique(np.clip([*steps, *judgement.ages, first, last * _TABLES_AHEAD], first, end))
        view = judged_by(judgement, standing, index, ages, *limits)
        sides = ((view.lower, view.upper), (view.lower_estimate, view.upper_estimate))
        by_table = np.fmin(by_table, [first_exhausted(ages, clearance(*side, *limits)) for side in sides])
        set_aside = (only_doubt | (judgement.overrides & (by_fit > clock.age_now))) & (by_fit >= first)
        by_fit = np.where(set_aside, np.maximum(by_fit, min(last, end)), by_fit)
    bound, estimate = np.fmin(by_fit, by_table)
    return float(bound), float(estimate)
