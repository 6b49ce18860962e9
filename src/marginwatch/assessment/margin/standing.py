"""Where each parameter stands today: what its readings say, its age, its baseline and its timers."""

from dataclasses import dataclass, replace
from datetime import date

import numpy as np

from marginwatch.analysis.margin.fitting import Status
from marginwatch.analysis.margin.index import clearance
from marginwatch.assessment.inputs import Inputs
from marginwatch.assessment.margin.ages import Clock
from marginwatch.assessment.margin.baseline import Baseline, Candidate, baseline
from marginwatch.assessment.margin.columns import DAYS_A_YEAR, Columns, day_of, numbers, plain
from marginwatch.assessment.margin.events import Timeline, timelines
from marginwatch.assessment.margin.learning import Learnt
from marginwatch.assessment.margin.population import Seen
from marginwatch.assessment.margin.study import Study
from marginwatch.assessment.margin.watched import Watched
from marginwatch.schemas.config.margin import Parameter


@dataclass(frozen=True)
class Carried(Columns):
    """What earlier assessments hand on. Times are in years from today, so zero or less; NaN if no timer runs."""

    initial: np.ndarray
    red_since: np.ndarray
    blue_since: np.ndarray


@dataclass(frozen=True)
class Standing:
    today: float
    parameters: list[Parameter]
    timelines: dict[int, Timeline]
    watched: Watched
    clock: Clock
    seen: Seen
    study: Study
    baselines: list[Baseline]
    carried: Carried

    @property
    def fitted(self) -> np.ndarray:
        return self.study.fits.status == Status.OK

    def take(self, indices: np.ndarray) -> "Standing":
        places = indices.tolist()
        return replace(
            self,
            parameters=[self.parameters[i] for i in places],
            timelines={new: self.timelines[old] for new, old in enumerate(places) if old in self.timelines},
            baselines=[self.baselines[i] for i in places],
            **{part: getattr(self, part).take(indices) for part in ("watched", "clock", "seen", "study", "carried")},
        )


def memory_key(parameter: Parameter) -> str:
    return f"{parameter.subsystem}\x1f{parameter.name}"


def take_stock(inputs: Inputs, learnt: Learnt) -> Standing:
    config, today = inputs.config, day_of(inputs.as_of)
    parameters, seen, study = list(config.parameters), learnt.seen, learnt.study
    lines = timelines(config, inputs.as_of)
    watched = Watched.of(config, lines)
    clock = Clock.of(learnt.anchors, watched, today)

    memories = [inputs.memory.get(memory_key(parameter), {}) for parameter in parameters]
    as_of = inputs.as_of.isoformat()
    fresh = _candidates(parameters, watched, clock, seen, study)
    baselines = [
        baseline(parameter, lines.get(index), fresh[index], memories[index].get("iac"), as_of)
        for index, parameter in enumerate(parameters)
    ]

    def since(timer: str) -> np.ndarray:
        days = numbers(day_of(date.fromisoformat(m[timer])) if timer in m else None for m in memories)
        return np.minimum(days - today, 0) / DAYS_A_YEAR

    # A new life is not to blame for the years that the old one was red.
    red_since = np.where(np.isnan(clock.renewed), -np.inf, (clock.renewed - today) / DAYS_A_YEAR)
    carried = Carried(
        numbers(b.value for b in baselines), np.maximum(since("red_since"), red_since), since("blue_since")
    )
    return Standing(today, parameters, lines, watched, clock, seen, study, baselines, carried)


def _candidates(
    parameters: list[Parameter], watched: Watched, clock: Clock, seen: Seen, study: Study
) -> list[Candidate]:
    found, fitted = study.findings, study.fits.status == Status.OK
    measured = ~np.isnan(found.as_built)
    value = np.select([measured, fitted], [found.as_built, found.fitted_initial], seen.rejected_build)
    first_survey = clock.counts_from_first_survey | (~measured & found.initial_is_first_survey)
    statistic = np.array([parameter.initial_from for parameter in parameters])
    source = np.select([first_survey, measured, fitted], ["first-survey", statistic, "fitted"], "mean")
    margin = clearance(value, value, watched.lower, watched.upper)
    # One survey in mid-life says nothing of age zero, so it is only a stand-in.
    enough = fitted & (measured | ~study.fits.one_age)
    return list(map(Candidate, plain(value), source.tolist(), enough.tolist(), plain(margin)))
