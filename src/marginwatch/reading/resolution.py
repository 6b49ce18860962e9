"""Rows against the configuration: declared names, and values in the units that it uses."""

from __future__ import annotations

import numpy as np

from marginwatch.errors import InputError
from marginwatch.reading import units
from marginwatch.reading.cells.ages import SIXTIETHS, TIME_POINT
from marginwatch.reading.cells.text import Text, combinations, listing, quote
from marginwatch.reading.chunk import Chunk, Problem
from marginwatch.reading.names import Names
from marginwatch.reading.plausibility import doubt_bare_numbers
from marginwatch.reading.stated_units import apply_statements
from marginwatch.reading.table import HINTED, unit_of
from marginwatch.schemas.kinds import MEASUREMENTS, Field
from marginwatch.schemas.kinds.measurements import OWN_VALUES

_BARE_PERCENTAGE = (
    "value is a percentage, and 5% could be 5 or 0.05 on the scale of its thresholds. "
    'Give the parameter units = "%" for 5, or units = "dimensionless" for 0.05.'
)
_TIME_POINT_IN_YEARS = (
    "a time point such as T3 does not say what it counts, and years are unlikely. Set the parameter's age_unit, or "
    'units = { age = "months" } in a [[source]].'
)


def resolve(chunk: Chunk, names: Names) -> None:
    """Spell names as they are declared, find each reading's subsystem, and convert units."""
    wanted: dict[str, Text] = {}
    if names.checked:
        for field in chunk.kind.fields:
            if field.refers_to and field.name in chunk.text:
                _check_reference(chunk, field.name, field.refers_to, names)
        if chunk.kind is MEASUREMENTS:
            wanted = _find_parameters(chunk, names)
            wanted |= _in_the_units_of_the_value(chunk, wanted["value"])
    for field in chunk.kind.fields:
        if field.type == "number" and field.name in chunk.values:
            apply_statements(chunk, field, wanted.get(field.name))
            _apply_units(chunk, field, wanted.get(field.name))


def _check_reference(chunk: Chunk, name: str, table: str, names: Names) -> None:
    text = chunk.text[name]
    lookup = names.lists[table]
    words = text.words.to_pylist()
    if lookup.names.keys() >= set(words):
        return
    unknown = {
        code: Problem("config", names.unknown(table, word))
        for code, word in enumerate(words)
        if lookup.find(word) is None
    }
    chunk.reject_by_code(text.codes, unknown)
    chunk.text[name] = text.map(lambda word: lookup.find(word) or word)


def _find_parameters(chunk: Chunk, names: Names) -> dict[str, Text]:
    """Returns the units that each row's value and age should be in."""
    _check_reference(chunk, "parameter", "parameters", names)
    number, pairs = combinations(chunk.words("subsystem"), chunk.words("parameter"))
    found = []
    problems = {}
    for code, (subsystem, name) in enumerate(pairs):
        owners = names.owners.get(name or "", {})
        parameter = owners.get(subsystem or (next(iter(owners)) if len(owners) == 1 else ""))
        found.append(parameter)
        if owners and parameter is None:
            remedy = (
                f", not in {quote(subsystem)}. Correct the subsystem, or declare it there too."
                if subsystem
                else '. Add a subsystem column, or constants = { subsystem = "..." } in a [[source]].'
            )
            reason = f"parameter {quote(name or '')} is declared in {listing(owners, 5)}{remedy}"
            problems[code] = Problem("config", reason)
    chunk.reject_by_code(number, problems)
    chunk.text["subsystem"] = Text.of(number, [p.subsystem if p else s for p, (s, _) in zip(found, pairs, strict=True)])
    return {
        "value": Text.of(number, [p.units if p else None for p in found]),
        "age": Text.of(number, [p.age_unit if p else None for p in found]),
    }


def _in_the_units_of_the_value(chunk: Chunk, wanted: Text) -> dict[str, Text]:
    """A unit's own threshold or as-built value is in the units of its row's reading, unless it states others."""
    present = [name for name in OWN_VALUES if name in chunk.values]
    for name in present:
        # The header "t min" is the least thickness, not a time in minutes.
        stated = chunk.words(unit_of(name)).map(lambda unit: None if unit == "min" else unit)
        stated = stated.otherwise(chunk.words("units"))
        in_cell = chunk.cell_units.get("value") or Text.empty(len(chunk))
        chunk.text[unit_of(name)] = stated.otherwise(chunk.words(unit_of("value"))).otherwise(in_cell)
    return dict.fromkeys(present, wanted)


def _apply_units(chunk: Chunk, field: Field, wanted: Text | None) -> None:
    """Convert a field to the `wanted` unit of each row, or else to its own."""
    name = field.name
    reading = chunk.kind is MEASUREMENTS and name == "value"
    own_column = chunk.text.get("units") if reading else None
    stated = (chunk.cell_units.pop(name, None), own_column, chunk.text.pop(unit_of(name), None))
    if not any(stated):
        return
    in_cell, in_column, in_header, targets = (text or Text.empty(len(chunk)) for text in (*stated, wanted))
    if field.units_into:
        chunk.text[field.units_into] = in_cell.otherwise(in_header).otherwise(chunk.words(field.units_into))
        return
    number, cases = combinations(in_cell, in_column, in_header, targets)
    mixed = reading and len({case[:2] for case in cases}) > 1
    written = chunk.values[name].copy() if mixed else None
    problems = {}
    outcomes: list[str | None] = []
    for code, (cell, column, header, target) in enumerate(cases):
        unit = _unit_of_cell(cell, header) or column or header
        # A share such as a probability has no unit, but may be written as a percentage.
        target = target or field.unit or ("dimensionless" if field.maximum == 1 else None)
        outcomes.append(unit and (target or unit.lstrip(HINTED)))
        if column and header and header[0] != HINTED and not units.same_unit(column, header):
            reason = f"the header gives {name} in {quote(header)} but the row in {quote(column)}. Correct one of them."
            problems[code] = Problem("data", reason)
        elif cell == TIME_POINT and not header and units.canonical(target or "") == "year":
            problems[code] = Problem("config", _TIME_POINT_IN_YEARS)
        elif target is None and wanted and cell == "%" and not (column or header):
            problems[code] = Problem("config", _BARE_PERCENTAGE)
        elif unit and target and (problem := _convert(chunk, name, number, code, unit, target)):
            outcomes[-1] = unit
            problems[code] = problem
        elif unit and not (target or reading or unit[0] == HINTED) and units.canonical(unit) != "hour":
            _note(chunk, number == code, f"{name} is given in {quote(unit)} and was not converted.")
    # A cell that is empty has no unit to be wrong about.
    chunk.reject_by_code(np.where(np.isnan(chunk.values[name]), -1, number), problems)
    if written is not None:
        # A quotation mark under another unit is as likely to mean "the same" as inches.
        bare = np.array([not cell and column in (None, '"') for cell, column, _, _ in cases])[number]
        doubt_bare_numbers(chunk, written, bare)
    if reading:
        chunk.text["units"] = Text.of(number, outcomes)
        _reject_mixed_units(chunk)


def _unit_of_cell(cell: str | None, header: str | None) -> str | None:
    """A time point counts whatever its column does, and 12:30 is minutes and seconds in a column of minutes."""
    in_minutes = units.canonical((header or "").lstrip(HINTED)) in ("minute", "second")
    return None if cell == TIME_POINT else "minute" if cell == SIXTIETHS and in_minutes else cell


def _convert(chunk: Chunk, name: str, cases: np.ndarray, case: int, stated: str, target: str) -> Problem | None:
    """Convert the rows of one case in place, or say why that cannot be done."""
    unit = stated.lstrip(HINTED)
    if units.same_unit(unit, target):
        return None
    rows = cases == case
    try:
        chunk.values[name][rows] = units.convert(chunk.values[name][rows], unit, target)
        _note(chunk, rows, f"Converted {name} from {unit} to {target}.")
    except InputError as cause:
        # A column of cycles must not pass for years, though one headed "hours" may count thousands of them.
        other_clock = name == "age" and units.canonical(target) in units.TIME_UNITS
        if stated[0] != HINTED or other_clock or units.split_multiple(unit)[0] != 1:
            return Problem("config", _inconvertible(name, unit, target, cause))
    return None


def _inconvertible(name: str, stated: str, target: str, cause: InputError) -> str:
    key = {"value": "the parameter's units", "age": "the parameter's age_unit"}.get(name)
    return (
        f"{name} in units of {quote(stated)} cannot be converted to {quote(target)}: {cause}. "
        f'Correct the file{f" or {key}" if key else ""}, or set units = {{ {name} = "..." }} in a [[source]].'
    )


def _reject_mixed_units(chunk: Chunk) -> None:
    """A parameter that declares no units has nothing to convert to, so a table must keep to one."""
    stated = chunk.text["units"]
    if len(stated.words) < 2:
        return
    stated = Text(np.where((chunk.problem < 0) & ~np.isnan(chunk.values["value"]), stated.codes, -1), stated.words)
    table = Text.of(chunk.per_row(np.arange(len(chunk.runs))), [str(number) for number in range(len(chunk.runs))])
    number, cases = combinations(table, chunk.words("subsystem"), chunk.words("parameter"), stated)
    first: dict[tuple[str | None, ...], str] = {}
    mixed = {}
    for case in cases:
        if (unit := case[3]) and not units.same_unit(unit, other := first.setdefault(case[:3], unit)):
            mixed[case[:3]] = Problem(
                "config",
                f"parameter {quote(case[2] or '')} is given in {quote(other)} and in {quote(unit)}. "
                "Declare its units in marginwatch.toml, so that they can be converted.",
            )
    chunk.reject_by_code(number, {code: mixed[case[:3]] for code, case in enumerate(cases) if case[:3] in mixed})


def _note(chunk: Chunk, rows: np.ndarray, message: str) -> None:
    for index in np.flatnonzero(np.logical_or.reduceat(rows, chunk.starts)):
        chunk.runs[index].table.note(message)
