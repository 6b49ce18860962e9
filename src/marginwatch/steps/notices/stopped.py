"""Feeds that had a rhythm and have stopped."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

from marginwatch.assessment.feeds import stopped_interval
from marginwatch.assessment.tables import ParameterKey
from marginwatch.assessment.wording import counted, first_few
from marginwatch.reading.derived import input_keys
from marginwatch.schemas.document.quality import Notice
from marginwatch.steps.selection import Selection
from marginwatch.store import arrivals, parameter_ids
from marginwatch.store.database import connect

_EPOCH = date(1970, 1, 1).toordinal()


def stopped_feeds(selection: Selection) -> Iterator[Notice]:
    """A notice for each subsystem and each day on which some of its parameters were last heard of."""
    config, as_of = selection.config, selection.basis.as_of
    if config.gates.feed_stopped == "off":
        return
    if not (silences := _silences(selection)):
        return
    today = as_of.toordinal() - _EPOCH
    stopped: dict[tuple[str, int], dict[str, int]] = defaultdict(dict)
    for parameter in config.parameters:
        found = silences.get(next(iter(input_keys(parameter)), (parameter.subsystem, parameter.name)))
        # A declared interval is the user's own word on when readings are due.
        if found and today - found[0] > (parameter.inspect_every or 0) * 365.25:
            stopped[parameter.subsystem, found[0]][parameter.name] = found[1]
    for (subsystem, day), intervals in stopped.items():
        last = date.fromordinal(day + _EPOCH)
        yield {
            "kind": "feed-stopped",
            "about": f"{subsystem} since {last}",
            "subsystems": [subsystem],
            "message": f"Readings of {first_few(intervals)} have stopped. They came about every "
            f"{_span(min(intervals.values()))}, and the last was on {last}. Check the gauge, the export and the inbox.",
        }


def _silences(selection: Selection) -> dict[ParameterKey, tuple[int, int]]:
    """For each parameter whose feed has stopped, the last day heard of and the usual interval."""
    as_of = selection.basis.as_of
    in_use = {load.id: load for load in selection.loads_in("stored")}
    with connect(selection.paths) as connection:
        feeds = arrivals.feeds(connection, list(in_use), as_of)
    received = defaultdict(set)
    for load in selection.every_load:
        if load.used_from is not None and load.used_from <= selection.basis.revision and load.received <= as_of:
            received[load.path].add(load.received.toordinal() - _EPOCH)
    silent: dict[int, tuple[int, int]] = {}
    for feed in feeds:
        received_on = sorted(set().union(*(received[in_use[load].path] for load in feed.loads)))
        if (interval := stopped_interval(feed.days, received_on, as_of.toordinal() - _EPOCH)) is not None:
            silent |= dict.fromkeys(feed.parameter_ids, ((feed.days or received_on)[-1], interval))
    if not silent:
        return {}
    with connect(selection.paths) as connection:
        keys = parameter_ids.keys(connection)
    return {keys[parameter_id]: silence for parameter_id, silence in silent.items()}


def _span(days: int) -> str:
    for noun, length in (("year", 365.25), ("month", 30.44), ("week", 7), ("day", 1)):
        count = round(days / length)
        if count and abs(days - count * length) <= 0.1 * days:
            return noun if count == 1 else counted(count, noun)
    raise AssertionError("any interval is a whole number of days")
