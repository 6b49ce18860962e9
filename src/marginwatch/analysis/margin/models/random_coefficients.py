"""Followed units and lots: each group has its own coefficients, drawn from one normal population."""

from dataclasses import replace

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin.batch import matrices
from marginwatch.analysis.margin.batch.matrices import corner, dot, identity, positive_part, trace
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.design_matrix import DesignMatrix
from marginwatch.analysis.margin.models.base import Estimate, Model, gauge_variance, lack_of_fit
from marginwatch.analysis.margin.models.group_fits import Moments, OwnFits, moments
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE
from marginwatch.analysis.margin.tolerance import satterthwaite_df

FEWEST_LOTS = 3
"""Followed units from fewer lots are taken to be independent."""
LEAST_SCATTER = 1e-3
"""The share of the variance about the pooled path that a likelihood takes as noise, where no residuals show any."""
_AHEAD = 1.5
"""Degrees of freedom matter most somewhat beyond the last age, and are worked out for this multiple of it."""
_TOWARD_EQUAL = 0.5
"""Weights are moved this much toward equal, since a few units say little about which deserve more."""
_CROSS_SECTIONAL = 0.05
"""With less of the variance of age than this within groups, each is seen for only a moment of its life."""
_ENOUGH_DF = 5
"""With fewer degrees of freedom, the residuals alone can put the noise at next to nothing."""


class RandomCoefficients(Model):
    has_random_effects = True
    random_terms: int
    """How many of a path's coefficients, from the intercept on, differ between groups."""

    def fit(self, sample: Sample, design: DesignMatrix) -> Estimate:
        series = sample.series
        groups = sample.series_groups
        x = design.columns
        terms = len(x)
        varying = min(terms, self.random_terms)
        # Working from the pooled path keeps rounding small for groups with too few ages to have a path of their own.
        pooled = matrices.moments_of(x, sample.readings.value, series) / series.sizes
        departures = sample.readings.value - matrices.path_at(x, pooled, series)
        total = series.mean(departures * departures) + TINY_VARIANCE
        own = OwnFits.of(sample, x, departures)
        squares = series.sum(own.residuals * own.residuals)
        df = (series.sizes - groups.sum(own.rank)).astype(float)
        ratio, pure_error = lack_of_fit(sample, own.residuals, squares, df, terms)
        noise = np.where(df >= 1, pure_error, np.nan_to_num(sample.facts.known_noise))

        unbalanced = (groups.max(own.sums) != groups.min(own.sums)).any(axis=(0, 1)) | (not self.has_unit_paths)
        scant = unbalanced & (df < _ENOUGH_DF) & (terms > 1) & ((df >= 1) | np.isnan(sample.facts.known_noise))
        assumed_noise = noise
        if scant.any():
            blend = (df * noise + (_ENOUGH_DF - df) * _noise_at_most(sample, x, departures)) / _ENOUGH_DF
            assumed_noise = np.where(scant, np.fmax(blend, noise), noise)
        if not self.follows_units:
            noise = assumed_noise  # Within a lot it is spread between units, which the bound must not lose.
        # A rate seen for a moment says little, and would only unsettle the weights.
        cross_sectional = (varying > 1) & (_share_of_ages_within(sample, own) < _CROSS_SECTIONAL)
        ahead = design.at(_AHEAD)
        found = _reweighted_moments(own, groups, assumed_noise, total, varying, ahead, unbalanced & ~cross_sectional)

        within = -noise * found.per_noise
        true_spread = positive_part(found.observed + within)
        if self.has_unit_paths:
            within *= ~cross_sectional  # Nor can the noise be taken out of such rates without losing confidence.
        unit_variance = np.zeros(len(sample)) if self.follows_units else noise - gauge_variance(sample, noise)
        identified = groups.sum(own.rank >= varying) >= np.minimum(3, groups.sizes)
        scatter = np.where(df >= 1, squares / df, np.maximum(LEAST_SCATTER * total, assumed_noise * scant))
        estimate = Estimate(
            coefficients=found.mean,
            covariance=found.covariance + identity(terms) * (noise * (ratio - 1) / series.sizes),
            between=found.observed,
            between_df=np.where(identified, np.maximum(found.df, 1), np.nan),
            within=within + corner(unit_variance, terms),
            within_df=np.where(df >= 1, df, np.inf),
            unit_variance=unit_variance,
            deviance=own.deviance(sample, found.mean, true_spread, squares, scatter),
            residual_variance=np.where(df >= 1, squares / df, np.nan),
            residual_df=df,
            lack_of_fit=ratio,
        )
        if self.follows_units and (sample.facts.lots >= FEWEST_LOTS).any():
            prior = true_spread + _TOWARD_EQUAL * found.observed
            effects = own.effects(groups, found.mean, prior, noise + 1e-6 * total)[0]
            estimate = _allow_for_lots(sample, estimate, dot(effects, groups.repeat(ahead)))
        # A cross-sectional trend rests on comparing groups, however little is known of their spread of rates.
        independent = np.where(
            sample.facts.lots >= FEWEST_LOTS, np.minimum(sample.facts.lots, groups.sizes), groups.sizes
        )
        trend_df = np.where(cross_sectional, np.maximum(estimate.between_df, independent - terms), estimate.between_df)
        return replace(estimate, coefficients=pooled + found.mean, trend_df=trend_df)


def _reweighted_moments(
    own: OwnFits, groups: Segments, noise: Array, total: Array, varying: int, ahead: Array, reweigh: Array
) -> Moments:
    """The moments under neutral weights, and where asked again under the weights that those imply."""
    terms = len(ahead)
    mask = np.zeros((terms, terms, 1))
    mask[:varying, :varying] = 1
    first = moments(own, groups, noise, identity(terms) * mask * total, total, varying, ahead)
    if not reweigh.any():
        return first
    guess = positive_part(first.observed - (1 - _TOWARD_EQUAL) * noise * first.per_noise) * mask
    guess += identity(terms) * mask * (1e-3 * trace(guess) + 1e-6 * total)
    return moments(own, groups, noise, guess, total, varying, ahead).where(reweigh, first)


def _share_of_ages_within(sample: Sample, own: OwnFits) -> Array:
    """How much of the variance of the path's first column lies within groups."""
    between = sample.series_groups.sum(own.sums[0, 1:2].sum(axis=0) ** 2 / own.sums[0, 0])
    return 1 - between / sample.series.sizes


def _noise_at_most(sample: Sample, x: Array, departures: Array) -> Array:
    """The scatter of units about their own levels, chiefly of those read close together, whose rates matter least."""
    rows = sample.group_rows
    groups = sample.series_groups
    squares, age_squares = (rows.sum(rows.centre(column) ** 2) for column in (departures, x[1]))
    df = rows.sizes - 1
    weight = 1 / (age_squares / np.maximum(df, 1) + groups.repeat(groups.sum(age_squares) / groups.sum(df)) / 2) ** 2
    return groups.sum(weight * squares) / groups.sum(weight * df)


def _allow_for_lots(sample: Sample, estimate: Estimate, effects: Array) -> Estimate:
    """Units of one lot resemble each other, so fewer are independent: a one-way analysis of variance of `effects`."""
    groups = sample.series_groups
    lots = Segments(sample.facts.lots)
    effects = groups.centre(effects)
    index = sample.groups.lot + groups.repeat(lots.starts)
    sizes = np.bincount(index)
    among_df = lots.sizes - 1
    inside_df = groups.sizes - lots.sizes
    all_squares = groups.sum(effects * effects)
    lot_squares = lots.sum(np.bincount(index, effects) ** 2 / sizes)
    among = lot_squares / among_df
    inside = (all_squares - lot_squares) / inside_df
    seen = all_squares / (groups.sizes - 1)
    lot_size = (groups.sizes - lots.sum(sizes * sizes) / groups.sizes) / among_df
    from_lots = among / lot_size
    from_units = inside * (1 - 1 / lot_size)
    matters = (among_df >= 2) & (inside_df > 0) & (among > inside) & (seen > TINY_VARIANCE)
    # Satterthwaite's rule overrates few lots; it is applied to a lot variance one standard error above the estimate.
    df = satterthwaite_df(from_lots * (1 + np.sqrt(2 / among_df)) ** 2, among_df, from_units, inside_df)
    return replace(
        estimate,
        covariance=estimate.covariance * np.where(matters, among / seen, 1),
        between=estimate.between * np.where(matters, (from_lots + from_units) / seen, 1),
        between_df=np.where(matters, np.minimum(df, estimate.between_df), estimate.between_df),
    )
