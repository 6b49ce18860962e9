"""What declaring the path or the scatter would gain, where the doubt about them is what sets the zero-margin age."""

import numpy as np

from marginwatch.analysis.margin.results import Fits
from marginwatch.schemas.document.parameters import Declaration
from marginwatch.schemas.fit_settings import PATHS

_WORTH_SAYING = 1.25
"""The factor by which the life left must grow."""


def declarations(fits: Fits, start: np.ndarray, zero_margin: np.ndarray) -> dict[int, list[Declaration]]:
    """For each parameter that would gain, the settings and the zero-margin age with them, sought from `start`."""
    path_in_doubt = (fits.options.path == "auto") & (fits.summary.curves > 1)
    scatter_in_doubt = np.asarray(fits.summary.rate_allowance.any(axis=1))
    at = np.flatnonzero(np.isfinite(zero_margin) & (path_in_doubt | scatter_in_doubt))
    part = fits.take(at)

    # One search for all three declarations, since its steps cost much the same for few series as for many.
    in_doubt = np.array([path_in_doubt, scatter_in_doubt, path_in_doubt & scatter_in_doubt])[:, at]
    variants = [
        part.take(in_doubt[0]).as_declared(path=True, scatter=False),
        part.take(in_doubt[1]).as_declared(path=False, scatter=True),
        part.take(in_doubt[2]).as_declared(path=True, scatter=True),
    ]
    ages = np.tile(zero_margin[at], (3, 1))
    ages[in_doubt] = Fits.concatenate(variants).crossings(start=np.tile(start[at], (3, 1))[in_doubt]).bound
    by_path, by_scatter = ages[:2]
    by_both = np.where(in_doubt[2], ages[2], by_path)

    def gains(later: float, earlier: float, last: float) -> bool:
        return last + _WORTH_SAYING * max(earlier - last, 0) < later < np.inf

    found: dict[int, list[Declaration]] = {}
    columns: tuple[np.ndarray, ...] = (at, zero_margin[at], part.last_age, by_path, by_scatter, by_both)
    for index, now, last, with_path, with_scatter, with_both in zip(*(each.tolist() for each in columns), strict=True):
        name = fits.path(index)
        tried = [({"scatter": "normal"}, with_scatter, now)]
        if path_in_doubt[index] and name in PATHS:
            tried.insert(0, ({"path": name}, with_path, now))
            alone = [age for _, age, _ in tried if gains(age, now, last)]
            tried.append(({"path": name, "scatter": "normal"}, with_both, max(alone, default=now)))
        worthwhile = [(settings, age) for settings, age, before in tried if gains(age, before, last)]
        if worthwhile:
            found[index] = [{"settings": settings, "zero_margin_age": age} for settings, age in worthwhile]
    return found
