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
RULED_OUT = 4.0
"""A path this much worse in deviance than the best is dropped; the true one is then lost in at most 2.3% of series."""
OVERWHELMING = 11.0
"""The deviance of a test at 0.1%."""
_HINT = 0.10
"""The two-sided level at which a trend, or a bend between two simple paths, is worth allowing for."""
_HANDICAPS = {Family.LINEAR: 0.0, Family.SQRT: 2.0, Family.SQUARE: 2.0, Family.QUADRATIC: 6.0, Family.SQRT_LINEAR: 6.0}
_SHAPED_HANDICAP = 6.0
"""How much better than the line a path must fit to give the best estimate."""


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
        full = np.full(len(self.sample), otherwise)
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
    dispersion: Array
    """By how much the deviance overstates the evidence, because the readings' errors are not independent."""


def choose_paths(sample: Sample, wanted: Array) -> Choice:
    """`wanted` holds each series' family, or AUTO."""
    contest = Contest(sample)
    for family in np.unique(wanted[wanted != AUTO]):
        contest.admit(contest.fit(Family(family), wanted == family), wanted == family)
    dispersion = _enter_auto(contest, wanted == AUTO) if (wanted == AUTO).any() else np.ones(len(sample))

    scores, fallbacks = [], []
    for candidate, admitted in contest.entries:
        handicap = _HANDICAPS.get(Family(candidate.best.family[0]), _SHAPED_HANDICAP)
        scores.append(np.where(admitted, contest.deviance(candidate) / dispersion + handicap, np.inf))
        fallbacks.append(contest.spread(candidate.best, np.ones(len(candidate.best)), 0))
    table = np.array(scores)
    winner = np.where(
        np.isfinite(table).any(axis=0), (table <= table.min(axis=0) + 1e-6).argmax(axis=0), np.argmax(fallbacks, axis=0)
    )
    leading = in_order([c.best.take(winner[c.best.owner] == k) for k, (c, _) in enumerate(contest.entries)])
    others = []
    for k, (candidate, admitted) in enumerate(contest.entries):
        lag = np.clip((contest.deviance(candidate) - leading.deviance) / dispersion / RULED_OUT, 0.1, 1)
        for curves, keep in ((candidate.best, admitted & (winner != k)), (candidate.others, admitted)):
            kept = curves.take(keep[curves.owner])
            others.append(replace(kept, lag=np.where(winner == k, 0, lag)[kept.owner]))
    return Choice(leading, in_order(others), dispersion)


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
    p = 2 * special.stdtr(curves.spread_df, -np.abs(size) / np.sqrt(variance))
    return np.sign(size), np.where(np.isfinite(curves.deviance) & np.isfinite(p), p, 1)


def term_significance(curves: Curves, term: int) -> tuple[Array, Array]:
    """The same for the coefficient of the path's first (0) or second (1) column of age."""
    ones = np.ones(len(curves))
    if term:
        return significance(curves, 0 * ones, ones)
    return significance(curves, ones, -curves.frame[:, 3] * curves.frame[:, 4])


def wander(sample: Sample, plain: Curves, richer: Curves) -> Array:
    """How many times more a further term explains than it would of independent noise, unit by unit.

    A unit that wanders gains from any bend, but its readings are always worth at least one.
    """
    gained = plain.residual * plain.residual_df - richer.residual * richer.residual_df
    ratio = gained / (plain.residual_df - richer.residual_df) / (richer.residual + TINY_VARIANCE)
    traits = sample.traits.take(plain.owner)
    usable = (traits.design == Design.UNIT_PATHS) & np.isfinite(ratio) & np.isfinite(richer.deviance)
    return np.where(usable, np.clip(ratio, 1, traits.readings / traits.groups), 1)


def _enter_auto(contest: Contest, auto: Array) -> Array:
    """Admit the paths of `auto`; returns each series' dispersion."""
    sample, spread = contest.sample, contest.spread
    simple = [contest.fit(family, auto) for family in (Family.LINEAR, Family.SQRT, Family.SQUARE)]
    deviances = np.array([contest.deviance(candidate) for candidate in simple])
    least = deviances.min(axis=0)
    nearest = (deviances <= least + 1e-6).argmax(axis=0)
    best = in_order([c.best.take(nearest[c.best.owner] == k) for k, c in enumerate(simple)])
    trend = spread(best, term_significance(best, 0)[1], 1) < _HINT
    moving = auto & np.isfinite(least) & (trend | (deviances[0] - least > RULED_OUT))
    dispersion = np.ones(len(sample))

    roomy = moving & (sample.traits.surveys >= 3) & (spread(best, best.residual_df, 0) >= 3)
    richer: list[Candidate] = []
    between, beyond = np.zeros((2, len(sample)), bool)
    # A line that fits best may still bend either way; a square root or a square only has its own side to examine.
    for family, where in ((Family.QUADRATIC, roomy & (nearest != 1)), (Family.SQRT_LINEAR, roomy & (nearest != 2))):
        if where.any():
            richer.append(contest.fit(family, where))
    for candidate in richer:
        curves = candidate.best
        plain = best.take(np.searchsorted(best.owner, curves.owner))
        factor = np.maximum(wander(sample, plain, curves), np.where(np.isfinite(curves.deviance), curves.misfit, 1))
        dispersion[curves.owner] = np.maximum(dispersion[curves.owner], factor)
    gains = [(least - contest.deviance(candidate)) / dispersion for candidate in richer]
    for candidate, gain in zip(richer, gains, strict=True):
        curves = candidate.best
        (first_sign, first_p), (second_sign, second_p) = term_significance(curves, 0), term_significance(curves, 1)
        weaker, agree = (
            spread(curves, np.maximum(first_p, second_p), 1),
            spread(curves, first_sign == second_sign, 0) > 0,
        )
        inside = agree & (weaker < _HINT) & (gain > 0)
        outside = ~agree & (weaker < 0.01) & (gain > OVERWHELMING)
        between |= inside
        beyond |= outside
        contest.admit(candidate, inside)
    beyond &= ~between
    slowing = beyond & (nearest == 1)

    for k, candidate in enumerate(simple):
        plausible = (deviances[k] - least) / dispersion <= RULED_OUT
        flat = ~trend & ((deviances[0] - least) / dispersion <= RULED_OUT)
        contest.admit(candidate, auto & ~beyond & (plausible & ~flat | flat & (k == 0)))
    if beyond.any():
        shaped = [contest.fit(Family.EXPONENTIAL, beyond), *richer]
        if slowing.any():
            shaped.append(contest.fit(Family.LOG, slowing))
        scores = np.array([contest.deviance(candidate) for candidate in shaped])
        for candidate, score in zip(shaped, scores, strict=True):
            contest.admit(candidate, beyond & ((score - scores.min(axis=0)) / dispersion <= RULED_OUT))
    return dispersion
