"""The Crow Extended projection: the MTBF once the delayed fixes are in (MIL-HDBK-189C)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from marginwatch.analysis.growth.crow import fit_growth
from marginwatch.analysis.growth.failure_log import FailureLog
from marginwatch.errors import InputError


@dataclass(frozen=True)
class Projection:
    demonstrated_mtbf: float
    projected_mtbf: float
    """Allows for the modes of the same kind that the test has not yet shown."""
    potential_mtbf: float | None
    """The limit if every such mode were found and fixed as well; None if no failure would remain."""


def crow_extended(
    log: FailureLog,
    delayed_modes: Sequence[str | None],
    effectiveness: Mapping[str, float],
    *,
    fixes_during_test: bool,
    corrected: bool = False,
) -> Projection:
    """Project the MTBF from a log and, for each of its rows, the mode if its fix is delayed (BD) or else None.

    With `fixes_during_test` (BC modes) the demonstrated intensity is the power law's; without, it is the average.
    """
    if len(delayed_modes) != len(log.time):
        raise InputError(f"The log has {len(log.time)} rows but {len(delayed_modes)} modes. Give one for each row.")
    first_rows: dict[str, int] = {}
    delayed = remaining = 0.0
    for row in np.argsort(log.time, kind="stable"):
        if (mode := delayed_modes[row]) is not None and log.count[row]:
            if not 0 <= effectiveness.get(mode, -1) <= 1:
                raise InputError(f'The mode "{mode}" needs a fix effectiveness between 0 and 1.')
            first_rows.setdefault(mode, int(row))
            delayed += log.count[row] / log.exposure
            remaining += (1 - effectiveness[mode]) * log.count[row] / log.exposure
    if not first_rows:
        raise InputError("No failure has a delayed fix, so there is nothing to project.")

    def intensity(of: FailureLog) -> float:
        fit = fit_growth(of)
        return 1 / ((fit.mtbf_corrected if corrected else None) or fit.mtbf or np.inf)

    rows = list(first_rows.values())
    discoveries = replace(
        log, since=log.since[rows], time=log.time[rows], count=np.ones(len(rows)), unit=log.unit[rows]
    )
    demonstrated = intensity(log) if fixes_during_test else log.failures / log.exposure
    # Steep growth can leave the present intensity under the delayed modes' own average.
    potential = max(demonstrated - delayed, 0.0) + remaining
    unseen = np.mean([effectiveness[mode] for mode in first_rows]) * intensity(discoveries)
    return Projection(1 / demonstrated, float(1 / (potential + unseen)), float(1 / potential) if potential else None)
