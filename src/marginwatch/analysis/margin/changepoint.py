"""A recent turn toward a threshold, a knee, takes over the forecast instead of being averaged into the long-term rate.

References:
    Hinkley (1971) for two-phase regression. A knee's age is searched for, so the levels are strict (Davies, 1987).
"""

from dataclasses import replace

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin import paths
from marginwatch.analysis.margin.batch.matrices import dot, least_squares, moments_of
from marginwatch.analysis.margin.curve_fitting import fit_curves
from marginwatch.analysis.margin.curves import Curves, Plausible
from marginwatch.analysis.margin.profile import fit_path
from marginwatch.analysis.margin.residuals import Residuals
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.selection import OVERWHELMING, overdispersion

_EARLIEST = 0.25
_LATEST = 0.97
"""The part of the ages observed in which a knee is sought: before it lies the old rate, after it the new."""
_SCREEN = 2.2
_LEVEL = 0.001
_LEVEL_BETWEEN_UNITS = 0.02
"""Few units give a test little power, so they must also show the turn overwhelmingly within themselves."""
_BETTER = 5.0
"""The gain in deviance by which a knee must beat a path that already bends."""


def follow_knees(residuals: Residuals, plausible: Plausible, turns: Array) -> Plausible:
    """`turns`, [series, 2], says whether a turn down, and a turn up, would matter."""
    sample = residuals.sample
    best = plausible.best
    earliest, latest = _knee_ages(residuals)
    suspect = turns.any(axis=1) & best.fitted & np.isfinite(latest) & (best.residual_df >= 4)
    suspect &= sample.facts.activation == 0
    if not suspect.any():
        return plausible
    shapes = (np.log(1 - latest), np.log(1 - earliest))
    score, likeliest = _screen(residuals, *shapes, turns)
    suspect &= score > _SCREEN
    slowing = best.shape < best.path.slows_below
    for path, where in ((paths.KNEE, suspect & ~slowing), (paths.SQRT_KNEE, suspect & slowing)):
        if where.any():
            # The search costs some thirty fits, so one fit at the likeliest place must show promise first.
            trial = fit_curves(sample.take(np.flatnonzero(where)), path, likeliest[where], np.zeros(where.sum()))
            where[where] = trial.term_test(1)[1] < np.where(score[where] > 3, 0.2, 0.005)
        if where.any():
            plausible = _with_knees_shown(sample, plausible, fit_path(sample, path, where, shapes), turns)
    return plausible


def _with_knees_shown(sample: Sample, plausible: Plausible, knees: Plausible, turns: Array) -> Plausible:
    """A significant knee becomes the best estimate, and other paths stay only if they fit nearly as well."""
    knee = knees.best
    smooth = plausible.best.take(knee.series)
    sign, p = knee.term_test(1)
    dispersion = overdispersion(sample, smooth, knee)
    gain = (smooth.deviance - knee.deviance) / dispersion
    between_units = sample.model.has_unit_paths[knee.series] & (p < _LEVEL_BETWEEN_UNITS) & (gain > OVERWHELMING)
    shown = ((p < _LEVEL) | between_units) & (gain > _BETTER) & turns[knee.series, (sign >= 0).astype(int)]
    limit = knee.by_series(np.where(shown, knee.deviance + OVERWHELMING * dispersion, np.inf), len(sample), np.inf)
    rivals = Curves.joined(plausible.others, plausible.best)
    rivals = replace(rivals, deviance_excess=np.ones(len(rivals))).take(rivals.deviance <= limit[rivals.series])
    return plausible.replaced(np.isfinite(limit), Plausible(knee, Curves.joined(rivals, knees.others)))


def _knee_ages(residuals: Residuals) -> tuple[Array, Array]:
    """The earliest and latest scaled age of a knee; NaN where there are too few ages for one."""
    sample = residuals.sample
    surveys = sample.series_surveys
    age = residuals.age[sample.survey_examples]
    first = surveys.min(age)
    before = surveys.max(np.where(age < 1, age, -np.inf))
    # One reading alone is an outlier; it takes two to make a knee.
    two_before = surveys.max(np.where(age < surveys.repeat(before), age, -np.inf))
    at_last_age = surveys.sum((age == 1) * sample.survey_sizes)
    latest = np.minimum(np.where(at_last_age >= 2, before, two_before), first + _LATEST * (1 - first))
    latest = np.where(latest > first, latest, np.nan)
    return np.minimum(first + _EARLIEST * (1 - first), latest), latest


def _screen(residuals: Residuals, latest: Array, earliest: Array, turns: Array) -> tuple[Array, Array]:
    """The largest score of a turn at three places between these shapes, and its shape. Spares most the search."""
    sample = residuals.sample
    surveys = sample.series_surveys
    # Without acceleration, the readings of a survey share their age and their row of the design matrix.
    age = residuals.age[sample.survey_examples]
    weighted_design = residuals.design.take(sample.survey_examples, axis=1) * sample.survey_sizes
    totals = np.bincount(sample.survey_index, residuals.standardised)
    # Balanced groups' own paths explain just as much of a turn as their common path does.
    uneven = sample.model.has_random_effects & ~sample.model.is_balanced
    shapes = np.array([earliest + share * (latest - earliest) for share in (0.15, 0.55, 1.0)])
    scores = []
    for shape in shapes:
        hinge = np.maximum(age - surveys.repeat(paths.knee_age(shape)), 0)
        pooled = surveys.sum(weighted_design * hinge)
        explained = dot(pooled, pooled) / sample.series.sizes
        if uneven.any():
            moments = moments_of(residuals.design, hinge.take(sample.survey_index), sample.group_rows)
            own = sample.series_groups.sum(dot(least_squares(residuals.own_fits.sums, moments)[0], moments))
            explained = np.where(uneven, own, explained)
        score = surveys.sum(totals * hinge) / np.sqrt(surveys.sum(sample.survey_sizes * hinge * hinge) - explained)
        # A few residuals cannot give a large score, since the knee itself inflates their spread.
        score /= np.sqrt(np.maximum(1 - score * score / residuals.curves.residual_df, 1e-6))
        score = np.where(np.isfinite(score), score, 0)
        scores.append(np.maximum(-score * turns[:, 0], score * turns[:, 1]))
    return np.max(scores, axis=0), shapes[np.argmax(scores, axis=0), np.arange(len(sample))]
