"""A parameter's first readings against its declared levels, since no earlier file can show that their unit is wrong."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from marginwatch.assessment.tables import parameters_of
from marginwatch.gates.measures import KEY, Measure, levels_of
from marginwatch.gates.mix_ups import MixUp, OtherUnits
from marginwatch.schemas.config import Config
from marginwatch.schemas.config.margin import Parameter
from marginwatch.schemas.findings import Guess

_FAR = 5
"""How many times beyond all its declared levels a parameter's mean has to be."""
_FAR_ABOVE_A_LOWER_THRESHOLD = 15
_STEADY_RANGE = 3
_NEAR = 2
"""In the likely unit, the mean is within this factor of the declared levels."""
_USUAL_MARGIN = 1.5
"""Where only a lower threshold is declared, a new item is taken to have about this many times as much."""
_FEWEST_READINGS = 3


def first_files(rows: pd.DataFrame, past: pd.DataFrame, config: Config, other_units: OtherUnits) -> Iterator[Measure]:
    """Steady readings that state no unit, have no history, and lie far from `initial` and the thresholds."""
    levels = levels_of(rows.loc[rows["units"].isna() & (rows["value"] > 0), [*KEY, "file", "value"]])
    steady = levels[levels["max"] <= _STEADY_RANGE * levels["min"]]
    keys = list(zip(steady["subsystem"].tolist(), steady["parameter"].tolist(), strict=True))
    if not (new := set(keys).difference(parameters_of(past)[0])):
        return
    declared = {(each.subsystem, each.name): each for each in config.parameters}
    for key, level in zip(keys, steady.drop(columns=KEY).itertuples(), strict=True):
        if key in new and key in declared and (measure := _judge(level, declared[key], other_units)):
            yield measure


def _judge(level: Any, parameter: Parameter, other_units: OtherUnits) -> Measure | None:
    given = {"initial": parameter.initial, "lower": parameter.lower, "upper": parameter.upper}
    if not (positive := [value for value in given.values() if value is not None and value > 0]):
        return None
    # Wear or leakage may rightly be a sliver of an upper threshold, and a strength many times a lower one.
    has_floor = (parameter.lower or 0) > 0 or (parameter.initial or 0) > 0
    has_ceiling = parameter.upper is not None or parameter.initial is not None
    low = min(positive)
    high = max(positive)
    too_large = level.mean > high * (_FAR if has_ceiling else _FAR_ABOVE_A_LOWER_THRESHOLD)
    if not (too_large or (has_floor and level.mean < low / _FAR)):
        return None
    mix_up = _fitting_unit(level.mean, low, high if has_ceiling else high * _USUAL_MARGIN, parameter, other_units)
    bounded = has_floor and has_ceiling
    if not (mix_up or bounded):
        return None
    finding = (
        f"{parameter.subsystem} / {parameter.name} is about {level.mean:.4g} in its first file, which states no unit, "
        f"where {' and '.join(f'{name} is {value:g}' for name, value in given.items() if value is not None)}"
        f"{f', as if it were in {mix_up.unit}' if mix_up else ''}. "
        "State the unit in a `units` column, the header or a [[source]]"
    )
    if mix_up is None:
        return Measure(level.file, "level_shift", 1, finding)
    lowest, highest = map(mix_up.convert, (level.min, level.max))
    hides_a_failure = too_large and parameter.lower is not None and lowest <= parameter.lower
    sure = level.size >= _FEWEST_READINGS and (bounded or hides_a_failure)
    guess = Guess(f"its readings are in {mix_up.unit}", parameter.subsystem, parameter.name, lowest, highest)
    return Measure(level.file, "unit_shift" if sure else "level_shift", 1, finding, guess=guess)


def _fitting_unit(mean: float, low: float, high: float, parameter: Parameter, other_units: OtherUnits) -> MixUp | None:
    others = other_units(parameter.units) if parameter.units else ()
    # A sound insulation has thousands of times the resistance that it needs.
    if any(unit in ("kΩ", "MΩ") for unit, _, _ in others) and parameter.upper is None and parameter.initial is None:
        return None
    offered = (MixUp(*other, in_new_readings=True) for other in others)
    fitting = [each for each in offered if low / _NEAR <= each.convert(mean) <= high * _NEAR]
    return min(fitting, key=lambda each: abs(np.log(each.convert(mean) / np.sqrt(low * high))), default=None)
