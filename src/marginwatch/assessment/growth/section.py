"""Every subsystem's growth, each on its own so that one's bad data stops no other."""

from dataclasses import dataclass, field

import pandas as pd

from marginwatch.assessment.growth.flags import growth_flags
from marginwatch.assessment.growth.logs import blank_entry, log_entry
from marginwatch.assessment.growth.plain import plain
from marginwatch.assessment.growth.trials import one_shot_entry
from marginwatch.assessment.inputs import Inputs, Json


@dataclass(frozen=True)
class GrowthSection:
    growth: list[Json] = field(default_factory=list)
    concerns: list[Json] = field(default_factory=list)
    plans: list[Json] = field(default_factory=list)
    flags: dict[str, list[Json]] = field(default_factory=dict)
    failure_classes: list[Json] = field(default_factory=list)


def assess_growth(inputs: Inputs) -> GrowthSection:
    growth = _growth_entries(inputs)
    return GrowthSection(growth, flags=growth_flags(growth, []))


def _by_subsystem(rows: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return dict(iter(rows.groupby("subsystem", observed=True, sort=False)))


def _growth_entries(inputs: Inputs) -> list[Json]:
    settings = inputs.config.growth
    logs, trials = _by_subsystem(inputs.rows("test_log")), _by_subsystem(inputs.rows("one_shot"))
    fixes = inputs.rows("fix_effectiveness").sort_values("date", kind="stable", na_position="first")
    entries = []
    for subsystem in inputs.config.subsystems:
        for form, rows in (("exact", logs.get(subsystem.name)), ("one-shot", trials.get(subsystem.name))):
            if rows is None:
                continue
            try:
                if form == "one-shot":
                    entry = one_shot_entry(subsystem, rows, settings)
                else:
                    entry = log_entry(subsystem, rows, _fixes_of(subsystem.name, fixes), settings)
            except (ValueError, ArithmeticError) as error:
                entry = blank_entry(subsystem.name, form, settings) | {"statement": f"No estimate. {error}"}
            entries.append(plain(entry))
    return entries


def _fixes_of(subsystem: str, fixes: pd.DataFrame) -> dict[str, float]:
    """Each mode's latest effectiveness. A row that names the subsystem outranks one that names none."""
    if fixes.empty:
        return {}
    rows = pd.concat([fixes[fixes["subsystem"].isna()], fixes[fixes["subsystem"] == subsystem]])
    return dict(zip(rows["mode"], rows["effectiveness"], strict=True))
