"""Jumps that look like a change of units."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from marginwatch.gates.measures import KEY, Measure
from marginwatch.gates.mix_ups import MixUp, OtherUnits, likely_mix_up
from marginwatch.schemas.config import Config
from marginwatch.schemas.findings import Guess

# No steady quantity is likely to age by just these factors between two surveys.
_UNMISTAKABLE = {
    6.895: "ksi and MPa",
    9.807: "kgf and N",
    10: "a factor of 10",
    12: "feet and inches",
    14.5: "bar and psi",
    25.4: "inches and millimetres",
    39.37: "mils and millimetres",
    60: "minutes and seconds",
    100: "percent and a fraction",
    145: "MPa and psi",
    1e3: "a factor of 1,000",
    6895: "psi and Pa",
    25400: "inches and microns",
    1e5: "bar and Pa",
    1e6: "a factor of a million",
    1e9: "a factor of a billion",
}
_DOUBTFUL = {
    2.205: "pounds and kilograms",
    2.54: "inches and centimetres",
    3.281: "feet and metres",
    4.448: "lbf and N",
}
_SCALES = {(1.8, 32.0): "Celsius and Fahrenheit", (1.0, 273.15): "Celsius and kelvin"}
_TOLERANCE = 0.15
_STEADY_RANGE = 2.0
_LEAP = 15
_UNMISTAKABLE_LEAP = 200
_FEWEST_READINGS = 3
_FEWEST_PEERS = 3
_LAST_FILE, _OWN_VERSION, _FELLOWS = "the last file", "its earlier version", "the other files"


class _Jump(NamedTuple):
    pair: Any
    """A file's levels of one parameter, beside those that it is compared with."""
    against: str
    cause: str
    """Words for the conversion that its size suggests, where the parameter's units are unknown."""
    unmistakable: bool


def shifts(
    rows: pd.DataFrame, past: pd.DataFrame, replaces: Mapping[int, int], config: Config, other_units: OtherUnits
) -> Iterator[Measure]:
    """Each file's readings against the last stored file of that parameter, or failing that its fellow files."""
    pairs = _against_history(_not_zero(rows), _not_zero(past, "load_id"), replaces) if len(past) else None
    found = [] if pairs is None else list(_jumps(pairs, _LAST_FILE))
    if replaces and len(past):
        found += _jumps(_against_own_version(_not_zero(rows), _not_zero(past, "load_id"), replaces), _OWN_VERSION)
    if rows["file"].nunique() >= _FEWEST_PEERS:
        levels = _levels(rows, "file")
        peers = levels.groupby(KEY)
        usual = peers[["mean", "min", "max", "size"]].transform("median").add_suffix("_before")
        fresh = peers["file"].transform("size") >= _FEWEST_PEERS
        if pairs is not None:
            fresh &= ~pd.MultiIndex.from_frame(levels[KEY]).isin(pd.MultiIndex.from_frame(pairs[KEY]))
        found += _jumps(levels.join(usual)[fresh], _FELLOWS)
    declared = {(p.subsystem, p.name): p.units for p in config.parameters} if found else {}
    for jump in found:
        unit = declared.get((jump.pair.subsystem, jump.pair.parameter))
        if unit and (others := other_units(unit)):
            mix_up = likely_mix_up(jump.pair.mean_before, jump.pair.mean, others)
            yield _in_known_units(jump, unit, mix_up)
        else:
            yield _measure(jump)


def _in_known_units(jump: _Jump, unit: str, mix_up: MixUp | None) -> Measure:
    """Only a unit of the parameter's own quantity can explain a jump."""
    pair = jump.pair
    if mix_up is None:
        return _measure(jump._replace(cause=""))
    if not mix_up.in_new_readings:
        return _measure(jump._replace(cause=f", as if the earlier readings were in {mix_up.unit}, not {unit}"))
    unmistakable = jump.unmistakable or (pair.steady and mix_up.is_large)
    named = jump._replace(cause=f", as if it were in {mix_up.unit}, not {unit}", unmistakable=unmistakable)
    if jump.against != _LAST_FILE:
        return _measure(named)
    lowest, highest = mix_up.convert(pair.min), mix_up.convert(pair.max)
    return _measure(named, Guess(f"its readings are in {mix_up.unit}", pair.subsystem, pair.parameter, lowest, highest))


def _measure(jump: _Jump, guess: Guess | None = None) -> Measure:
    pair = jump.pair
    sure = jump.against == _LAST_FILE and jump.unmistakable and min(pair.size, pair.size_before) >= _FEWEST_READINGS
    finding = (
        f"{pair.subsystem} / {pair.parameter} is about {pair.mean:.4g} where "
        f"{jump.against} had {pair.mean_before:.4g}{jump.cause}. "
        "If the units differ, state them in a `units` column or the header"
    )
    return Measure(pair.file, "unit_shift" if sure else "level_shift", 1, finding, guess=guess)


def _not_zero(rows: pd.DataFrame, origin: str = "file") -> pd.DataFrame:
    """Zero is zero in any units."""
    return rows.loc[rows["value"] != 0, [*KEY, origin, "value"]]


def _levels(rows: pd.DataFrame, origin: str) -> pd.DataFrame:
    levels = rows.groupby([*KEY, origin])["value"].agg(["mean", "min", "max", "size"]).reset_index()
    return levels.astype(dict.fromkeys(KEY, "str"))


def _against_history(rows: pd.DataFrame, past: pd.DataFrame, replaces: Mapping[int, int]) -> pd.DataFrame:
    if replaces:
        # Of a file saved again, only the added readings are news. With none of the old left, it is a correction.
        own = past.loc[past["load_id"].isin(list(replaces.values())), [*KEY, "load_id", "value"]].drop_duplicates()
        marked = rows.assign(load_id=rows["file"].map(replaces)).merge(own.assign(old=True), how="left")
        kept = marked.groupby([*KEY, "file"])["old"].transform("count") > 0
        corrected = marked[~kept & marked["load_id"].notna()][[*KEY, "load_id"]].drop_duplicates()
        rows = marked[marked["old"].isna()]
        past = past.merge(corrected.assign(corrected=True), how="left").query("corrected.isna()")
    last = _levels(past, "load_id").sort_values("load_id").drop_duplicates(KEY, keep="last")
    return _levels(rows, "file").merge(last, on=KEY, suffixes=("", "_before"))


def _against_own_version(rows: pd.DataFrame, past: pd.DataFrame, replaces: Mapping[int, int]) -> pd.DataFrame:
    """A file rewritten in other units may be the correction or the slip, so this can only warn."""
    now = _levels(rows[rows["file"].isin(list(replaces))], "file")
    before = _levels(past[past["load_id"].isin(list(replaces.values()))], "load_id")
    pairs = now.assign(load_id=now["file"].map(replaces)).merge(before, on=[*KEY, "load_id"], suffixes=("", "_before"))
    return pairs[(pairs["min"] != pairs["min_before"]) & (pairs["max"] != pairs["max_before"])]


def _jumps(pairs: pd.DataFrame, against: str) -> Iterator[_Jump]:
    low, high, mean = (pairs[name].to_numpy() for name in ("min", "max", "mean"))
    low_before, high_before, mean_before = (pairs[f"{name}_before"].to_numpy() for name in ("min", "max", "mean"))
    apart = (low > high_before) | (high < low_before)
    steady = _steady(low_before, high_before) & _steady(low, high)
    # A quantity that grows from nothing, such as wear, has no level to keep, but it does have a size.
    signed = (low_before * high_before >= 0) & (low * high >= 0)
    ratio = mean / mean_before
    leaps = (against != _FELLOWS) & signed & (ratio > 0) & np.isfinite(ratio) & ((ratio < 1 / _LEAP) | (ratio > _LEAP))
    # Single readings are nearly always apart, so the many that no conversion could fit are set aside at once.
    may_fit = np.abs(np.log(np.abs(ratio))) >= np.log(min(_DOUBTFUL)) - _TOLERANCE
    for scale, offset in _SCALES:
        may_fit |= _fits_scale(mean_before, mean, scale, offset)
    if not (suspects := (apart & steady & may_fit) | leaps).any():
        return
    for pair in pairs.assign(steady=steady, ratio=ratio)[suspects].itertuples():
        cause = _explain(pair.mean_before, pair.mean) if pair.steady else None
        if not 1 / _UNMISTAKABLE_LEAP < pair.ratio < _UNMISTAKABLE_LEAP and pair.ratio > 0:
            cause = cause[0] if cause else "", True
        if pair.steady and not cause:
            continue
        yield _Jump(pair, against, *(cause or ("", False)))


def _steady(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    return ((low > 0) & (high <= _STEADY_RANGE * low)) | ((high < 0) & (low >= _STEADY_RANGE * high))


def _fits_scale(before: Any, now: Any, scale: float, offset: float) -> Any:
    low, high = np.minimum(before, now), np.maximum(before, now)
    return abs(scale * low + offset - high) <= _TOLERANCE / 3 * (high - low)


def _explain(before: float, now: float) -> tuple[str, bool] | None:
    """Words for the conversion that fits a jump, and whether it is unmistakable."""
    size = abs(np.log(abs(now / before)))
    factors = _UNMISTAKABLE | _DOUBTFUL
    nearest = min(factors, key=lambda factor: abs(np.log(factor) - size))
    if now * before > 0 and abs(np.log(nearest) - size) <= _TOLERANCE and nearest in _UNMISTAKABLE:
        return f", like a mix-up of {factors[nearest]}", True
    for (scale, offset), names in _SCALES.items():
        if _fits_scale(before, now, scale, offset):
            return f", like a mix-up of {names}", False
    if abs(np.log(nearest) - size) <= _TOLERANCE:
        return f", like a mix-up of {factors[nearest]}", False
    return ("", False) if size >= np.log(min(_UNMISTAKABLE)) else None
