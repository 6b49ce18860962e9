"""Small simulated fleets, assessed in memory."""

import json
from datetime import date, timedelta

import numpy as np
import pandas as pd

from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin import assess_parameters
from marginwatch.schemas.config import Config

TODAY = date(2026, 1, 1)


def later(years):
    return TODAY + timedelta(days=round(years * 365.25))


def surveys(slope=0.0, *, start=10.0, sd=0.1, ages=range(11), each=8, seed=0):
    """Units measured once, on a straight line."""
    age = np.repeat(np.array(list(ages), float), each)
    return pd.DataFrame(
        {"age": age, "value": start + slope * age + np.random.default_rng(seed).normal(0, sd, len(age))}
    )


def plus(rows, **columns):
    return pd.concat([rows, pd.DataFrame(columns)], ignore_index=True)


def typed(rows):
    rows = rows.assign(
        **{name: "Tank" if name == "subsystem" else "wall" for name in {"subsystem", "parameter"} - {*rows}}
    )
    kinds = dict.fromkeys(("subsystem", "parameter", "serial", "lot", "censored"), "category")
    kinds |= dict.fromkeys(("date", "built", "received"), "datetime64[us]") | {"age": float, "value": float}
    if "defective" in rows:
        rows = rows.assign(defective=rows["defective"].eq(True))
    return rows.astype({name: kind for name, kind in kinds.items() if name in rows})


def inputs(rows, *, as_of=TODAY, memory=None, events=(), judgements=(), in_service=None, horizons=None, **settings):
    """One parameter: a wall with a lower limit of 5 and a linear path, unless `settings` say otherwise."""
    table = {
        "subsystem": [{"name": "Tank", "in_service": in_service}],
        "parameter": [{"subsystem": "Tank", "name": "wall", "lower": 5, "path": "linear", **settings}],
        "event": [{"subsystem": "Tank", "parameter": "wall", **event} for event in events],
        "judgement": [{"subsystem": "Tank", "parameter": "wall", **judgement} for judgement in judgements],
    }
    config = Config.model_validate(table | ({"horizons": horizons} if horizons else {}))
    return Inputs(config, as_of, {} if rows is None else {"measurements": typed(rows)}, memory or {})


def results(rows, **options):
    found = assess_parameters(inputs(rows, **options))
    json.dumps([found.parameters, found.memory], allow_nan=False)
    return found


def wall(rows, **options):
    return results(rows, **options).parameters[0]


def causes(entry):
    return [cell["cause"] for cell in entry["cells"]]


def initials(entry):
    """The colours as letters, K for black."""
    return "".join("K" if cell["colour"] == "black" else cell["colour"][0].upper() for cell in entry["cells"])


def fleet(series, **settings):
    """A parameter with a lower limit of 5 for each of `series`, ten years in service."""
    parameters = [{"subsystem": "Tank", "name": f"p{i}", "lower": 5, **settings} for i in range(len(series))]
    config = Config.model_validate({"subsystem": [{"name": "Tank", "in_service": later(-10)}], "parameter": parameters})
    rows = pd.concat(series, ignore_index=True)
    rows["parameter"] = np.repeat([parameter["name"] for parameter in parameters], [len(part) for part in series])
    return Inputs(config, TODAY, {"measurements": typed(rows)})
