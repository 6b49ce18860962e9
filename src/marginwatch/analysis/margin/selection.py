"""Model selection: which paths a series' bound must allow for, and which gives the best estimate.

`auto` starts from a square root, a line and a square, and keeps each that the readings cannot rule out. Richer paths
cost a great deal of width beyond the last age, so they join only on evidence. All of these keep their shape when
values are shifted or scaled, which a line through logarithms would not.

References:
    Akaike (1974) for comparing deviances with a penalty. The penalties and levels are ours.
"""

from dataclasses import dataclass, replace

import numpy as np

from marginwatch.analysis.columns import Array
from marginwatch.analysis.margin import paths
from marginwatch.analysis.margin.curves import FADED_OUT, Curves, Plausible
from marginwatch.analysis.margin.paths import PATHS, Path
from marginwatch.analysis.margin.profile import fit_path
from marginwatch.analysis.margin.sample import Sample
from marginwatch.analysis.margin.significance import TINY_VARIANCE

AUTO = -1
RULED_OUT = 3.2
"""A path counts in full until it is this much worse in deviance than the best, as the true one is in 3.7% of series."""
OVERWHELMING = 11.0
"""The deviance of a test at 0.1%."""
_HINT = 0.10
"""The two-sided level at which a trend, or a bend between two simple paths, is worth allowing for."""
_TIE = 1e-6
_SLOWING_TRUSTED = 1.5
"""As a multiple of the last age."""
_RANDOM_TERM_PENALTY = 4.0
"""A further term that varies between units brings three more covariances with it."""


@dataclass(eq=False)
class Candidate:
    """One path fitted to some series. `tried`, `deviance` and `admitted` have an entry for every series."""

    path: Path
    curves: Plausible
    tried: Array
    deviance: Array
    admitted: Array
    excess: Array | float = 1.0
    """The most by which it counts as trailing the best path, as a share of RULED_OUT."""

    @classmethod
    def fit(cls, sample: Sample, path: Path, where: Array) -> "Candidate":
        curves = fit_path(sample, path, where)
        deviance = curves.best.by_series(curves.best.deviance, len(sample), np.inf)
        return cls(path, curves, where, deviance, np.isfinite(deviance))


def select_paths(sample: Sample, declared: Array) -> Plausible:
    """`declared` holds the code of each series' path, or AUTO."""
    auto = declared == AUTO
    candidates = [Candidate.fit(sample, PATHS[code], declared == code) for code in np.unique(declared[~auto])]
    dispersion = np.ones(len(sample))
    if auto.any():
        entered, dispersion = _auto_candidates(sample, auto)
        candidates += entered

    for_units = _RANDOM_TERM_PENALTY * sample.model.has_unit_paths
    scores = np.array([c.deviance / dispersion + c.path.penalty + for_units * c.path.is_blend for c in candidates])
    scores[~np.array([c.admitted for c in candidates])] = np.inf
    first_tried = np.argmax([c.tried for c in candidates], axis=0)
    winner = np.where(np.isfinite(scores).any(axis=0), _first_least(scores), first_tried)
    best = _best_curves(candidates, winner)
    others = []
    for k, candidate in enumerate(candidates):
        excess = np.clip((candidate.deviance - best.deviance) / dispersion / RULED_OUT, 0.1, None) * (winner != k)
        excess = np.minimum(excess, candidate.excess)
        rivals = candidate.curves.best.of_series(candidate.admitted & (winner != k))
        for kept in (rivals, candidate.curves.others.of_series(candidate.admitted)):
            others.append(replace(kept, deviance_excess=excess[kept.series]) if len(kept) else kept)
    return Plausible(best, Curves.joined(*others))


def doubt_further_slowing(plausible: Plausible, auto: Array) -> Plausible:
    """Ageing that has slowed need not go on slowing, so a chosen path's bound also allows for its going straight on."""
    curves = Curves.joined(plausible.best, plausible.others)
    means = curves.mean(curves.span[:, None] * np.array([1, _SLOWING_TRUSTED]).repeat(2) * [0.999, 1, 0.999, 1])
    ratio = (means[:, 3] - means[:, 2]) / _SLOWING_TRUSTED / (means[:, 1] - means[:, 0])
    straightened = replace(curves, straight_from=np.where(ratio > 0, _SLOWING_TRUSTED, 1))
    return Plausible(
        plausible.best, Curves.joined(plausible.others, straightened.take(auto[curves.series] & (ratio < 0.99)))
    )


def overdispersion(sample: Sample, simpler: Curves, richer: Curves) -> Array:
    """How far the deviance overstates the evidence for a richer path, because errors are not independent.

    A unit that wanders gains from any bend, and so does a survey that is off as a whole. The readings of one unit,
    or of one survey, are still worth at least one reading.
    """
    gained, df = richer.squares_gained(simpler)
    ratio = gained / df / (richer.residual_variance + TINY_VARIANCE)
    facts = sample.facts.take(simpler.series)
    wanders = sample.model.has_unit_paths[simpler.series] & np.isfinite(ratio)
    by_unit = np.where(wanders, np.clip(ratio, 1, facts.readings / facts.groups), 1)
    by_survey = np.clip(richer.lack_of_fit, 1, facts.readings / facts.surveys)
    return np.where(richer.fitted, np.maximum(by_unit, by_survey), 1)


def _first_least(table: Array) -> Array:
    return (table <= table.min(axis=0) + _TIE).argmax(axis=0)


def _best_curves(candidates: list[Candidate], winner: Array) -> Curves:
    return Curves.joined(*(candidate.curves.best.of_series(winner == k) for k, candidate in enumerate(candidates)))


def _auto_candidates(sample: Sample, auto: Array) -> tuple[list[Candidate], Array]:
    """The paths that `auto` tries, each admitted where it is plausible, and each series' dispersion."""
    n = len(sample)
    line, root, square = simple = [Candidate.fit(sample, path, auto) for path in paths.SIMPLE]
    deviances = np.array([candidate.deviance for candidate in simple])
    least = deviances.min(axis=0)
    winner = _first_least(deviances)
    slowing, speeding = (winner == simple.index(candidate) for candidate in (root, square))
    best = _best_curves(simple, winner)
    trend = best.by_series(best.term_test(0)[1], n, 1) < _HINT
    may_bend = auto & np.isfinite(least) & (trend | (line.deviance - least > RULED_OUT))
    may_bend &= (sample.facts.surveys >= 3) & (best.by_series(best.residual_df, n, 0) >= 3)

    # A line that fits best may still bend either way; a square root or a square only has its own side to examine.
    sides = {paths.QUADRATIC: may_bend & ~slowing, paths.SQRT_LINEAR: may_bend & ~speeding}
    blends = [Candidate.fit(sample, path, where) for path, where in sides.items() if where.any()]
    dispersion = np.ones(n)
    for richer in (blend.curves.best for blend in blends):
        simpler = best.take(np.searchsorted(best.series, richer.series))
        dispersion = np.maximum(dispersion, richer.by_series(overdispersion(sample, simpler, richer), n, 1))
    # The deviance counts the coefficients' readings as evidence too, which matters in a small sample.
    dispersion *= sample.facts.readings / np.maximum(sample.facts.readings - 2.5, 1)

    bends_more = np.zeros(n, bool)
    for blend in blends:
        bends_more |= _judge_blend(blend, (least - blend.deviance) / dispersion) & (slowing | speeding)
    shaped, taken_over = _shaped_candidates(sample, bends_more, slowing, blends, least, dispersion)

    flat = ~trend & ((line.deviance - least) / dispersion <= RULED_OUT)
    for candidate in simple:
        candidate.excess = np.maximum((candidate.deviance - least) / dispersion / RULED_OUT, 1)
        candidate.admitted &= np.where(flat, candidate is line, candidate.excess < FADED_OUT)
    for candidate in (*blends, *simple):
        candidate.admitted &= ~taken_over
    return [*shaped, *blends, *simple], dispersion


def _judge_blend(blend: Candidate, gain: Array) -> Array:
    """Admit a blend that lies between its two simple paths. Returns where the readings bend more than either."""
    curves = blend.curves.best
    first_sign, first_p = curves.term_test(0)
    second_sign, second_p = curves.term_test(1)
    weaker = curves.by_series(np.maximum(first_p, second_p), len(gain), 1)
    agree = curves.by_series(first_sign == second_sign, len(gain), 0) > 0
    blend.admitted &= agree & (weaker < _HINT) & (gain > 0)
    return ~agree & (weaker < 0.01) & (gain > OVERWHELMING) | (curves.by_series(curves.lack_of_fit, len(gain), 1) > 1)


def _shaped_candidates(
    sample: Sample, bends_more: Array, slowing: Array, blends: list[Candidate], least: Array, dispersion: Array
) -> tuple[list[Candidate], Array]:
    """Paths with a free shape, for series that bend more than a square or its root; and where they take over."""
    if not bends_more.any():
        return [], bends_more
    rivals = [Candidate.fit(sample, paths.EXPONENTIAL, bends_more), *map(replace, blends)]
    if (bends_more & slowing).any():
        rivals.append(Candidate.fit(sample, paths.LOG, bends_more & slowing))
    # Here a square root with a line would turn back, which ageing seldom does: it must be far the best to count.
    scores = np.array([c.deviance / dispersion + OVERWHELMING * (c.path is paths.SQRT_LINEAR) for c in rivals])
    taken_over = bends_more & (least / dispersion - scores.min(axis=0) > OVERWHELMING)
    for candidate, score in zip(rivals, scores, strict=True):
        candidate.admitted = taken_over & (score - scores.min(axis=0) <= RULED_OUT)
    return rivals, taken_over
