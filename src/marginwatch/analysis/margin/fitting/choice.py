"""Which paths a series' bound must allow for.

`auto` starts from a square root, a line and a square, and keeps each that the readings cannot rule out. Richer paths
cost a great deal of width beyond the last age, so they join only on evidence. All of these keep their shape when
values are shifted or scaled, which a line through logarithms would not.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from marginwatch.analysis.margin.fitting.arrays import Array
from marginwatch.analysis.margin.fitting.curves import Curves, in_order, linear_form, quadratic_form
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE
from marginwatch.analysis.margin.fitting.paths import Family
from marginwatch.analysis.margin.fitting.profile import Candidate, fit_family
from marginwatch.analysis.margin.fitting.sample import Design, Sample

AUTO = -1
RULED_OUT = 3.2
"""A path this much worse in deviance than the best is dropped; the true one is then lost in at most 3.7% of series."""
OVERWHELMING = 11.0
"""The deviance of a test at 0.1%."""
_HINT = 0.10
"""The two-sided level at which a trend, or a bend between two simple paths, is worth allowing for."""
_TIE = 1e-6
_SIMPLE = (Family.LINEAR, Family.SQRT, Family.SQUARE)
_HANDICAPS = {Family.LINEAR: 0.0, Family.SQRT: 2.0, Family.SQUARE: 2.0, Family.QUADRATIC: 6.0, Family.SQRT_LINEAR: 6.0}
_SHAPED_HANDICAP = 6.0
"""How much better than the line a path must fit to give the best estimate."""
_VARYING_HANDICAP = 4.0
"""A further term that varies between units brings three more covariances with it."""


@dataclass
class Contest:
    """The families tried on a sample. Each entry covers some of its series and says for which of them it counts."""

    sample: Sample
    entries: list[tuple[Candidate, Array]] = field(default_factory=list)

    def fit(self, family: Family, where: Array, shapes: tuple[Array, Array] | None = None) -> Candidate:
        at = np.flatnonzero(where)
        found = fit_family(self.sample.take(at), family, shapes)
        return Candidate(replace(found.best, owner=at), replace(found.others, owner=at[found.others.owner]))

    def spread(self, curves: Curves, values: Array, otherwise: float) -> Array:
        """One value for each series of the sample."""
        full = np.full(len(self.sample), otherwise, float)
        full[curves.owner] = values
        return full

    def deviance(self, candidate: Candidate) -> Array:
        return self.spread(candidate.best, candidate.best.deviance, np.inf)

    def admit(self, candidate: Candidate, where: Array) -> None:
        self.entries.append((candidate, where & np.isfinite(self.deviance(candidate))))


@dataclass(frozen=True)
class Choice:
    leading: Curves
    """The best estimate of each series. Its deviance is infinite where nothing could be fitted."""
    others: Curves


def choose_paths(sample: Sample, wanted: Array) -> Choice:
    """`wanted` holds each series' family, or AUTO."""
    contest = Contest(sample)
    for family in np.unique(wanted[wanted != AUTO]):
        contest.admit(contest.fit(Family(family), wanted == family), wanted == family)
    dispersion = _enter_auto(contest, wanted == AUTO) if (wanted == AUTO).any() else np.ones(len(sample))

    scores, fallbacks = [], []
    for candidate, admitted in contest.entries:
        handicap = _HANDICAPS.get(Family(candidate.best.family[0]), _SHAPED_HANDICAP)
        if candidate.best.family[0] in (Family.QUADRATIC, Family.SQRT_LINEAR):
            handicap += _VARYING_HANDICAP * (sample.traits.design == Design.UNIT_PATHS)
        scores.append(np.where(admitted, contest.deviance(candidate) / dispersion + handicap, np.inf))
        fallbacks.append(contest.spread(candidate.best, np.ones(len(candidate.best)), 0))
    table = np.array(scores)
    winner = np.where(
        np.isfinite(table).any(axis=0), (table <= table.min(axis=0) + _TIE).argmax(axis=0), np.argmax(fallbacks, axis=0)
    )
    leading = in_order([c.best.take(winner[c.best.owner] == k) for k, (c, _) in enumerate(contest.entries)])
    others = []
    for k, (candidate, admitted) in enumerate(contest.entries):
        lag = np.clip((contest.deviance(candidate) - leading.deviance) / dispersion / RULED_OUT, 0.1, 1)
        for curves, keep in ((candidate.best, admitted & (winner != k)), (candidate.others, admitted)):
            kept = curves.take(keep[curves.owner])
            others.append(replace(kept, lag=np.where(winner == k, 0, lag)[kept.owner]))
    return Choice(leading, in_order(others))


def significance(curves: Curves, first: Array, second: Array) -> tuple[Array, Array]:
    """The sign and two-sided p value of this combination of each curve's two slopes."""
    first, second = first[:, None], second[:, None]
    beta, covariance, lean = curves.beta * [0, 1, 1], curves.covariance * [0, 0, 1, 0, 1, 1], curves.lean * [0, 1, 1]
    size = linear_form(beta, first, second)[:, 0]
    variance = quadratic_form(covariance, first, second)[:, 0] + TINY_VARIANCE * (first**2 + second**2)[:, 0]
    variance += (
        linear_form(lean, first, second)[:, 0] ** 2 * curves.residual.clip(0) / (2 * curves.spread_df)
        if lean.any()
        else 0
    )
    p = 2 * special.stdtr(curves.trend_df, -np.abs(size) / np.sqrt(variance))
    return np.sign(size), np.where(np.isfinite(curves.deviance) & np.isfinite(p), p, 1)


def term_significance(curves: Curves, term: int) -> tuple[Array, Array]:
    """The same for the coefficient of the path's first (0) or second (1) column of age."""
    ones = np.ones(len(curves))
    if term:
        return significance(curves, 0 * ones, ones)
    return significance(curves, ones, -curves.frame[:, 3] * curves.frame[:, 4])


def overstatement(sample: Sample, plain: Curves, richer: Curves) -> Array:
    """How far the deviance overstates the evidence for a richer path, because errors are not independent.

    A unit that wanders gains from any bend, and so does a survey that is off as a whole. The readings of one unit,
    or of one survey, are still worth at least one reading.
    """
    gained = plain.residual * plain.residual_df - richer.residual * richer.residual_df
    ratio = gained / (plain.residual_df - richer.residual_df) / (richer.residual + TINY_VARIANCE)
    traits = sample.traits.take(plain.owner)
    wanders = (traits.design == Design.UNIT_PATHS) & np.isfinite(ratio)
    by_unit = np.where(wanders, np.clip(ratio, 1, traits.readings / traits.groups), 1)
    by_survey = np.clip(richer.misfit, 1, traits.readings / traits.surveys)
    return np.where(np.isfinite(richer.deviance), np.maximum(by_unit, by_survey), 1)


def _enter_auto(contest: Contest, auto: Array) -> Array:
    """Admit the paths of `auto`; returns each series' dispersion."""
    sample, spread = contest.sample, contest.spread
    simple = [contest.fit(family, auto) for family in _SIMPLE]
    deviances = np.array([contest.deviance(candidate) for candidate in simple])
    least = deviances.min(axis=0)
    nearest = (deviances <= least + _TIE).argmax(axis=0)
    best = in_order([c.best.take(nearest[c.best.owner] == k) for k, c in enumerate(simple)])
    nearest = np.array(_SIMPLE)[nearest]
    trend = spread(best, term_significance(best, 0)[1], 1) < _HINT
    df = spread(best, best.residual_df, 0)
    roomy = auto & np.isfinite(least) & (trend | (deviances[0] - least > RULED_OUT))
    roomy &= (sample.traits.surveys >= 3) & (df >= 3)

    # A line that fits best may still bend either way; a square root or a square only has its own side to examine.
    sides = {Family.QUADRATIC: roomy & (nearest != Family.SQRT), Family.SQRT_LINEAR: roomy & (nearest != Family.SQUARE)}
    blends = [contest.fit(family, where) for family, where in sides.items() if where.any()]
    dispersion = np.ones(len(sample))
    for curves in (blend.best for blend in blends):
        plain = best.take(np.searchsorted(best.owner, curves.owner))
        dispersion = np.maximum(dispersion, spread(curves, overstatement(sample, plain, curves), 1))
    # The deviance counts the coefficients' readings as evidence too, which matters in a small sample.
    n = sample.traits.readings
    dispersion *= n / np.maximum(n - 2.5, 1)

    between, unexplained = [], np.zeros(len(sample), bool)
    for blend in blends:
        curves, gain = blend.best, (least - contest.deviance(blend)) / dispersion
        (first_sign, first_p), (second_sign, second_p) = term_significance(curves, 0), term_significance(curves, 1)
        weaker, agree = (
            spread(curves, np.maximum(first_p, second_p), 1),
            spread(curves, first_sign == second_sign, 0) > 0,
        )
        between.append(agree & (weaker < _HINT) & (gain > 0))
        unexplained |= ~agree & (weaker < 0.01) & (gain > OVERWHELMING) & (nearest != Family.LINEAR)
        unexplained |= (spread(curves, curves.misfit, 1) > 1) & (nearest != Family.LINEAR)
    beyond = _enter_shaped(contest, unexplained, nearest == Family.SQRT, blends, least, dispersion)

    for blend, inside in zip(blends, between, strict=True):
        contest.admit(blend, inside & ~beyond)
    plausible = (deviances - least) / dispersion <= RULED_OUT
    flat = ~trend & plausible[0]
    for k, candidate in enumerate(simple):
        contest.admit(candidate, auto & ~beyond & np.where(flat, k == 0, plausible[k]))
    return dispersion


def _enter_shaped(
    contest: Contest, unexplained: Array, slowing: Array, blends: list[Candidate], least: Array, dispersion: Array
) -> Array:
    """Try paths with a free shape on series that bend more than a square or its root; returns where they take over."""
    if not unexplained.any():
        return unexplained
    rivals = [contest.fit(Family.EXPONENTIAL, unexplained), *blends]
    if (unexplained & slowing).any():
        rivals.append(contest.fit(Family.LOG, unexplained & slowing))
    deviances = np.array([contest.deviance(candidate) for candidate in rivals])
    # Here a square root with a line would turn back, which ageing seldom does: it must be far the best to count.
    deviances += np.outer([c.best.family[0] == Family.SQRT_LINEAR for c in rivals], OVERWHELMING * dispersion)
    beyond = unexplained & ((least - deviances.min(axis=0)) / dispersion > OVERWHELMING)
    for candidate, deviance in zip(rivals, deviances, strict=True):
        contest.admit(candidate, beyond & ((deviance - deviances.min(axis=0)) / dispersion <= RULED_OUT))
    return beyond
