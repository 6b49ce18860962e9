"""A fit in words: the model, why there is none, and the cautions about it."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from marginwatch.analysis.margin.curves import Curves
from marginwatch.analysis.margin.inputs import Options
from marginwatch.analysis.margin.models.base import Model
from marginwatch.analysis.margin.models.registry import MODELS
from marginwatch.analysis.margin.summary import Diagnostic, Obstacle, Summary


@dataclass(frozen=True)
class Caution:
    kind: str
    message: str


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
    Diagnostic.NON_NORMAL: (
        "The scatter is not normal, so the bound may misjudge the tail. "
        "Consider the other kind of scatter, or the distribution-free bound."
    ),
    Diagnostic.OUTLIERS: (
        "{outliers} far from the rest. No outlier is left out. Check the records, and mark any defective unit."
    ),
    Diagnostic.SECOND_MODE: (
        "The readings fall into two groups, and both are kept in the fit. "
        "If they are different populations, watch them as separate parameters."
    ),
    Diagnostic.LACK_OF_FIT: (
        "The readings stray from the path by more than their scatter explains. "
        "Try another path, and check the gauge's calibration between surveys."
    ),
    Diagnostic.KNEE: (
        "The rate changed near age {knee:.4g}. The forecast follows the recent rate, {recent:.3g}, "
        "not the long-term one, {long_term:.3g}."
    ),
    Diagnostic.GROWING_SCATTER: "The scatter grows with age, and the forecast lets it go on growing.",
    Diagnostic.NO_SCATTER: "With no scatter the bound has no width. Check that the gauge can resolve a change.",
    Diagnostic.NOISE_UNKNOWN: (
        "No unit has enough readings to show the measurement noise, so it counts as spread between units. "
        "Declare it, or measure the same units again."
    ),
    Diagnostic.FEW_LOTS: "Two lots cannot show how lots vary, so they are pooled and the bound covers only these two.",
    Diagnostic.HEAVY_CENSORING: "Most readings are beyond a limit of detection, so much rests on the assumed scatter.",
    Diagnostic.SIMPLER_PATH: "The declared path needs more distinct ages, so the path was chosen as for auto.",
    Diagnostic.WEAK_ACCELERATION: (
        "The readings do not settle how stress speeds up ageing. Test for longer or at other stresses, "
        "or declare the activation energy or load exponent."
    ),
    Diagnostic.WILD_READING: (
        "One reading lies far to the safe side of the rest. It is drawn in toward the path, so that it does not "
        "pass for scatter that reaches the threshold. Check its record."
    ),
    Diagnostic.SKEWED_RATES: (
        "A few units age much faster than most. The bound allows for such skewed rates, so it lies well beyond "
        "the worst unit measured."
    ),
    Diagnostic.FEW_FOLLOWED: "Too few units were followed to show how their rates differ, so they share one rate.",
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


def path_names(summary: Summary, options: Options, curves: Curves) -> list[tuple[str, ...]]:
    """For each series, every path that its bound allows for, the leading one first."""
    in_logarithms = (summary.logarithmic & (options.path == "exponential"))[curves.series]
    names = curves.path.name.astype(object)
    shown = np.where((names == "exponential") & (curves.shape < 0), "saturating", names)
    shown[in_logarithms & (names == "linear")] = "exponential"
    found: list[dict[str, str]] = [{} for _ in range(len(summary))]
    for series, name, as_shown in zip(curves.series.tolist(), names.tolist(), shown.tolist(), strict=True):
        found[series].setdefault(name, as_shown)
    return [tuple(each.values()) for each in found]


class Fitted(NamedTuple):
    """All that the description of a fit rests on. Many series of a fleet share it."""

    paths: tuple[str, ...]
    model: Model
    readings: int
    units: int
    lots: int
    censored: int
    logarithmic: bool
    skewed_rates: bool
    accelerated: bool
    acceleration: str
    activation: float
    use_stress: float
    """0 without acceleration, like `activation`: no NaN equals another, so it would make every fit unique."""
    bound: str
    coverage: float
    confidence: float


def what_was_fitted(summary: Summary, options: Options, paths: list[tuple[str, ...]]) -> list[Fitted]:
    accelerated = ~np.isnan(summary.activation)
    columns = {
        "model": np.array(MODELS.members, object)[summary.model],
        "readings": summary.n,
        "units": summary.units,
        "lots": summary.lots,
        "censored": summary.censored,
        "logarithmic": summary.logarithmic,
        "skewed_rates": summary.rate_allowance.any(axis=1),
        "accelerated": accelerated,
        "acceleration": options.acceleration,
        "activation": np.where(accelerated, summary.activation, 0),
        "use_stress": np.where(accelerated, options.use_stress, 0),
        "bound": options.bound,
        "coverage": options.coverage,
        "confidence": options.confidence,
    }
    return list(map(Fitted, paths, *(columns[name].tolist() for name in Fitted._fields[1:])))


@lru_cache(maxsize=1024)
def describe(fit: Fitted) -> str:
    model = fit.model
    leading, *others = fit.paths
    text = "One age only, so no trend" if leading == "level" else f"{leading.capitalize()} path"
    if others:
        text += f" (the bound also allows for {', '.join(others)})"
    text += f"; {'lognormal' if fit.logarithmic else 'normal'} scatter"
    text += " that grows with age" * model.has_growing_scatter
    text += ", allowing for skewed rates; " if fit.skewed_rates else "; "
    text += model.description.format(
        readings=_count(fit.readings, "reading"), units=_count(fit.units, "unit"), lots=fit.lots
    )
    if fit.lots > 1 and "{lots}" not in model.description:
        text += f", from {fit.lots} lots{'' if model.has_random_effects else ' pooled'}"
    if fit.censored:
        text += f", {fit.censored:,} beyond a limit of detection"
    if fit.accelerated:
        law = (
            "Arrhenius law, {:.3g} eV, to {:g} °C"
            if fit.acceleration == "arrhenius"
            else "power law, exponent {:.3g}, to a load of {:g}"
        )
        text += f"; projected by the {law.format(fit.activation, fit.use_stress)}"
    if fit.bound == "minimum":
        return f"{text}; the worst reading of the latest survey stands for the population."
    claim = f"{_percent(fit.coverage)} of the population with {_percent(fit.confidence)} confidence"
    return f"{text}; {fit.bound} bound on {claim}."


def cautions(summary: Summary, i: int) -> list[Caution]:
    outliers = summary.outliers[i]
    facts = {
        "outliers": "1 reading or unit lies" if outliers == 1 else f"{outliers:,} readings or units lie",
        "knee": summary.knee_age[i],
        "recent": summary.recent_rate[i],
        "long_term": summary.long_term_rate[i],
    }
    return [
        Caution(str(each.name).lower().replace("_", "-"), _CAUTIONS[each].format(**facts))
        for each in Diagnostic(int(summary.failed[i]))
    ]
