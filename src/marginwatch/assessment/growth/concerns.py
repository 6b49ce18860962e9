"""A subsystem's entry in `concerns`."""

import numpy as np

from marginwatch.analysis.growth import ConcernModel
from marginwatch.assessment.growth.classes import ClassLife
from marginwatch.assessment.growth.outlook import Outlook
from marginwatch.assessment.growth.plain import amount, chance, drawn, listed
from marginwatch.assessment.inputs import Json
from marginwatch.schemas.config import Subsystem

_SHARES = {"p10": 0.1, "median": 0.5, "p90": 0.9}
_RELIABILITIES = ("reliability", "reliability_lower", "reliability_upper", "reliability_early", "reliability_forecast")
_UNKNOWN = ("failure_probability", "expected_faults", "expected_realised", "first_failure", "last_failure", "curve")


def blank_concerns(subsystem: Subsystem, confidence: float, statement: str) -> Json:
    """Every key of an entry in `concerns`, with nothing known."""
    return {
        "subsystem": subsystem.name,
        "mission_time": subsystem.mission_time,
        "target": subsystem.reliability_target,
        "confidence": confidence,
        "statement": statement,
        **dict.fromkeys((*_RELIABILITIES, *_UNKNOWN)),
        **{key: [] for key in ("forecast_activities", "classes", "concerns", "notes")},
    }


def concerns_entry(outlook: Outlook, planned: list[str], lives: dict[str, ClassLife], confidence: float) -> Json:
    subsystem, model = outlook.subsystem, outlook.current
    mission = subsystem.mission_time
    classes = {belief.concern.failure_class: lives[belief.concern.failure_class] for belief in outlook.beliefs}
    medians = [fitted.entry["median"] or fitted.longest_record or 0.0 for fitted in classes.values()]
    period = subsystem.service_life or (2 * mission if mission else max(medians))
    # The last time is not part of the curve: it is where the headline figures are read.
    times = np.r_[np.linspace(0, period, 41), mission or period]
    lower, upper = model.reliability_interval(times, confidence)
    curve = {
        "time": times,
        "early": outlook.early.reliability(times),
        "current": model.reliability(times),
        "lower": lower,
        "upper": upper,
        "forecast": outlook.mended.reliability(times, outlook.escape(planned)),
        "expected_realised": model.expected_realised(times),
        "all_realised": model.all_realised(times),
    }
    losses = model.losses(times[-1])[:, 0]
    entry = blank_concerns(subsystem, confidence, "Set mission_time to have a reliability stated.") | {
        "forecast_activities": planned,
        "expected_faults": model.expected_faults,
        **_failure_times(model, period),
        "classes": [_class(name, fitted, model, times, confidence) for name, fitted in classes.items()],
        "concerns": _ranked(outlook, losses, float(curve["current"][-1]), times[-1]),
        "curve": {key: drawn(values[:-1]) for key, values in curve.items()},
        "notes": [*outlook.notes, *_cautions(outlook, classes, times[-1])],
    }
    if mission:
        columns = ("current", "lower", "upper", "early", "forecast")
        entry |= {key: float(curve[column][-1]) for key, column in zip(_RELIABILITIES, columns, strict=True)}
        entry["expected_realised"] = curve["expected_realised"][-1]
        entry["failure_probability"] = -np.expm1(-losses.sum() - model.background_rate * mission)
        entry["statement"] = _statement(entry)
    return entry


def _failure_times(model: ConcernModel, period: float) -> Json:
    shares = list(_SHARES.values())
    return {
        "first_failure": {
            "never": model.never_fails,
            **dict(zip(_SHARES, model.first_failure_quantiles(shares), strict=True)),
            "mean": model.mean_time_to_first_failure(),
            "mean_within": model.mean_time_to_first_failure(period),
            "period": period,
        },
        "last_failure": {
            "no_fault": model.all_realised(0)[0],
            **dict(zip(_SHARES, model.last_failure_quantiles(shares), strict=True)),
        },
    }


def _class(name: str, fitted: ClassLife, whole: ConcernModel, times: np.ndarray, confidence: float) -> Json:
    model = ConcernModel([concern for concern in whole.concerns if concern.life is fitted.life])
    reliability = model.reliability(times)
    lower, upper = model.reliability_interval(times[-1], confidence)
    return {
        "name": name,
        "reliability": reliability[-1],
        "reliability_lower": lower[0],
        "reliability_upper": upper[0],
        "expected_faults": model.expected_faults,
        "expected_realised": model.expected_realised(times[-1])[0],
        "curve": drawn(reliability[:-1]),
    }


def _ranked(outlook: Outlook, losses: np.ndarray, reliability: float, time: float) -> list[Json]:
    """In the configuration's order, each with its rank by the reliability that it costs."""
    owners = np.repeat(np.arange(len(outlook.beliefs)), [len(belief.parts) for belief in outlook.beliefs])
    own = np.bincount(owners, losses)
    ranks = np.argsort(np.argsort(-own, kind="stable")) + 1
    without = np.exp(own - own.sum() - outlook.current.background_rate * time)
    return [
        {
            "name": belief.concern.name,
            "class": belief.concern.failure_class,
            "state": belief.state,
            "probability_early": belief.early.probability,
            "probability": belief.probability,
            "expected_faults": sum(part.faults.expected for part in belief.parts),
            "gain": max(without[i] - reliability, 0.0),
            "share": own[i] / own.sum() if own.any() else 0.0,
            "rank": ranks[i],
            "history": belief.history,
        }
        for i, belief in enumerate(outlook.beliefs)
    ]


def _cautions(outlook: Outlook, classes: dict[str, ClassLife], time: float) -> list[str]:
    notes = [f"Found and not yet fixed: {listed(outlook.open_faults)}."] if outlook.open_faults else []
    for name, fitted in classes.items():
        if fitted.longest_record and time > fitted.longest_record:
            notes.append(
                f'The records of "{name}" stop at {amount(fitted.longest_record)}; beyond, it is extrapolated.'
            )
        elif fitted.entry["distribution"] == "kaplan-meier" and fitted.life and not fitted.life.failed_by(time):
            notes.append(f'No record of "{name}" failed by {amount(time)}, so only the interval allows for it.')
    return notes


def _statement(entry: Json) -> str:
    interval = f"{chance(entry['reliability_lower'])} to {chance(entry['reliability_upper'])}"
    text = (
        f"Reliability over a mission of {amount(entry['mission_time'])} is {chance(entry['reliability'])} "
        f"({100 * entry['confidence']:g}% interval {interval})."
    )
    foremost = min(entry["concerns"], key=lambda concern: concern["rank"])
    if len(entry["concerns"]) > 1 and foremost["share"]:
        text += f' "{foremost["name"]}" matters most, with {foremost["share"]:.0%} of the risk from concerns.'
    return text
