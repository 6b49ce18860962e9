"""A fit in words: the model, why there is none, and the doubts about it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array
from marginwatch.analysis.margin.fitting.inputs import BOUNDS, PATHS
from marginwatch.analysis.margin.fitting.paths import Family
from marginwatch.analysis.margin.fitting.sample import Design
from marginwatch.analysis.margin.fitting.summary import Doubt, Obstacle, Options, Summary


@dataclass(frozen=True)
class Caution:
    kind: str
    message: str


_NAMES = {family: family.name.lower().replace("_", "-").removeprefix("varied-") for family in Family}
_REASONS = {
    Obstacle.FEW_READINGS: "{readings}, where a fit needs {least_readings}",
    Obstacle.FEW_UNITS: "{units} measured, where the spread between units needs {least_units}",
    Obstacle.FEW_MEASURED: (
        "{censored} of {readings} lie beyond a limit of detection, and a fit needs 3 with a value; "
        "use a finer gauge or add a judgement"
    ),
    Obstacle.FEW_FOR_RANKS: (
        "{units} cannot give a distribution-free bound at {coverage} coverage and {confidence} confidence, "
        "which needs {least_units}; measure more, ask for less, or use the tolerance bound"
    ),
    Obstacle.ONE_STRESS: (
        "all ageing was at one stress, which cannot show how stress speeds it up; "
        "test at another, or declare the activation energy or load exponent"
    ),
    Obstacle.NOT_FINITE: "an age or a value is missing or infinite",
    Obstacle.NEGATIVE_AGE: "a reading has a negative age; check its date against the build date",
    Obstacle.NOT_POSITIVE: "lognormal scatter needs values of one sign and none of zero; use normal scatter",
    Obstacle.BAD_STRESS: "a temperature is at or below absolute zero, or a load is not positive",
    Obstacle.NO_FIT: "the readings do not determine any path; they need more distinct ages or more measured values",
}
_CAUTIONS = {
    Doubt.NON_NORMAL: (
        "The scatter is not normal, so the bound may misjudge the tail. "
        "Consider the other kind of scatter, or the distribution-free bound."
    ),
    Doubt.OUTLIERS: (
        "{outliers} far from the rest. No outlier is left out. Check the records, and mark any defective unit."
    ),
    Doubt.SECOND_MODE: (
        "The readings fall into two groups, and both are kept in the fit. "
        "If they are different populations, watch them as separate parameters."
    ),
    Doubt.LACK_OF_FIT: (
        "The readings stray from the path by more than their scatter explains. "
        "Try another path, and check the gauge's calibration between surveys."
    ),
    Doubt.KNEE: (
        "The rate changed near age {knee:.4g}. The forecast follows the recent rate, {recent:.3g}, "
        "not the long-term one, {long_term:.3g}."
    ),
    Doubt.GROWING_SCATTER: "The scatter grows with age, and the forecast lets it go on growing.",
    Doubt.NO_SCATTER: "With no scatter the bound has no width. Check that the gauge can resolve a change.",
    Doubt.NOISE_UNKNOWN: (
        "No unit has enough readings to show the measurement noise, so it counts as spread between units. "
        "Declare it, or measure the same units again."
    ),
    Doubt.FEW_LOTS: "Two lots cannot show how lots vary, so they are pooled and the bound covers only these two.",
    Doubt.HEAVY_CENSORING: "Most readings lie beyond a limit of detection, so the assumed scatter counts for much.",
    Doubt.SIMPLER_PATH: "There are too few distinct ages for the declared path, so the path was chosen as for auto.",
    Doubt.WEAK_ACCELERATION: (
        "The readings do not settle how stress speeds up ageing. Test for longer or at other stresses, "
        "or declare the activation energy or load exponent."
    ),
    Doubt.FEW_FOLLOWED: "Too few units were followed to show how their rates differ, so they share one rate.",
}
_DESIGNS = {
    Design.POOLED: "{readings}",
    Design.GROWING: "{readings}",
    Design.CENSORED: "{readings}",
    Design.LOT_LEVELS: "{readings} from {lots} lots, each lot with its own level",
    Design.LOT_PATHS: "{readings} from {lots} lots, each lot with its own level and rate",
    Design.UNIT_LEVELS: "{readings} of {units}, each with its own level",
    Design.UNIT_PATHS: "{readings} of {units} followed over time, each with its own path",
}


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def _percent(share: float) -> str:
    return f"{100 * share:.6g}%"


def reason(summary: Summary, options: Options, i: int) -> str | None:
    if int(summary.obstacle[i]) == Obstacle.NONE:
        return None
    return _REASONS[Obstacle(summary.obstacle[i])].format(
        readings=_count(summary.n[i], "reading"),
        units=_count(summary.units[i], "unit"),
        censored=summary.censored[i],
        least_readings=summary.n[i] + summary.needed[i],
        least_units=f"{summary.units[i] + summary.needed[i]:,}",
        coverage=_percent(options.coverage[i]),
        confidence=_percent(options.confidence[i]),
    )


def path_names(summary: Summary, options: Options, i: int, families: Array, shapes: Array) -> list[str]:
    named: dict[str, str] = {}
    for family, shape in zip(families.tolist(), shapes.tolist(), strict=True):
        name = _NAMES[family]
        named.setdefault(name, "saturating" if name == "exponential" and shape < 0 else name)
    names = list(named.values())
    if summary.logarithmic[i] and PATHS[options.path[i]] == "exponential":
        return ["exponential" if name == "linear" else name for name in names]
    return names


def describe(summary: Summary, options: Options, i: int, paths: list[str]) -> str:
    n, units, lots = int(summary.n[i]), int(summary.units[i]), int(summary.lots[i])
    design = int(summary.design[i])
    text = "One age only, so no trend" if paths[0] == "level" else f"{paths[0].capitalize()} path"
    if len(paths) > 1:
        text += f" (the bound also allows for {', '.join(paths[1:])})"
    text += f"; {'lognormal' if summary.logarithmic[i] else 'normal'} scatter"
    text += " that grows with age; " if design == Design.GROWING else "; "
    text += _DESIGNS[design].format(readings=_count(n, "reading"), units=_count(units, "unit"), lots=lots)  # type: ignore[index]
    if lots > 1 and design not in (Design.LOT_LEVELS, Design.LOT_PATHS):
        text += f", from {lots} lots{' pooled' if design < Design.LOT_LEVELS else ''}"
    if summary.censored[i]:
        text += f", {summary.censored[i]:,} beyond a limit of detection"
    if not np.isnan(activation := summary.activation[i]):
        law = (
            "Arrhenius law, {:.3g} eV, to {:g} °C"
            if options.acceleration[i] == 0
            else "power law, exponent {:.3g}, to a load of {:g}"
        )
        text += f"; projected by the {law.format(activation, options.use_stress[i])}"
    if (bound := BOUNDS[options.bound[i]]) == "minimum":
        return f"{text}; the worst reading of the latest survey stands for the population."
    coverage, confidence = _percent(options.coverage[i]), _percent(options.confidence[i])
    return f"{text}; {bound} bound on {coverage} of the population with {confidence} confidence."


def cautions(summary: Summary, i: int) -> list[Caution]:
    outliers = summary.outliers[i]
    facts = {
        "outliers": "1 reading or unit lies" if outliers == 1 else f"{outliers:,} readings or units lie",
        "knee": summary.knee_age[i],
        "recent": summary.recent_rate[i],
        "long_term": summary.long_term_rate[i],
    }
    return [
        Caution(str(doubt.name).lower().replace("_", "-"), _CAUTIONS[doubt].format(**facts))
        for doubt in Doubt(int(summary.doubts[i]))
    ]
