"""The `fleet` example: simulated surveys of fourteen-year-old laser stations, dated back from today."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date, timedelta
from importlib import resources
from pathlib import Path

import numpy as np

from marginwatch.analysis.structural import simulate_tensile_curve

Row = Sequence[object]
Ageing = Callable[[float], float]

_SEED = 2006
_AGE_YEARS = 14.2
_SURVEYS = (0, 2, 4, 6, 8, 10, 12, 14)
_STATIONS = 16


def write(directory: Path, today: date) -> None:
    start = _after(today, -_AGE_YEARS)
    template = resources.files(__package__).joinpath("fleet.toml").read_text("utf-8")
    config = template.format(in_service=start, next_year=_after(today, 1))
    (directory / "marginwatch.toml").write_text(config, "utf-8")
    tables = {
        "station_surveys": ("parameter,serial,date,value,units", _station_surveys(start)),
        "teardowns": ("parameter,date,value,units", _teardowns(start)),
        "laser_bench": ("head,run_h,dI", _laser_bench()),
        "frame_coupons": ("subsystem,specimen,date,strain,stress (MPa)", _coupons(start)),
        "pump_test_log": ("subsystem,time,event", _test_log()),
        "pump_activities": ("activity,result,date", [("design review", "nothing found", _after(today, -0.3))]),
    }
    (directory / "inbox").mkdir(exist_ok=True)
    for name, (header, rows) in tables.items():
        _save(directory / "inbox" / f"{name}_simulated.csv", header, rows)


def _station_surveys(start: date) -> Iterator[Row]:
    """The same stations, measured every two years. Each has its own start and its own pace."""
    rng = np.random.default_rng([_SEED, 1])
    # name, units, as built, spread as built, change with age, spread of pace, gauge error
    parameters: list[tuple[str, str, float, float, Ageing, float, float]] = [
        ("capacity", "Ah", 42.0, 0.45, lambda age: -2.25 * age**0.5, 0.08, 0.15),
        ("internal resistance", "mohm", 22.0, 0.9, lambda age: 0.95 * age, 0.12, 0.5),
        ("wall thickness", "mm", 9.5, 0.09, lambda age: -0.058 * age, 0.11, 0.03),
        ("clock offset", "ppm", 0.4, 1.6, lambda age: 0.0, 0.0, 0.2),
        ("flow", "L/min", 4.2, 0.08, lambda age: 0.0, 0.0, 0.02),
    ]
    for name, units, built, spread, change, pace_spread, error in parameters:
        starts, paces = rng.normal(built, spread, _STATIONS), rng.normal(1, pace_spread, _STATIONS)
        for age in _SURVEYS:
            for station, value in enumerate(starts + paces * change(age) + rng.normal(0, error, _STATIONS), 1):
                yield name, f"S{station:02}", _after(start, age), f"{value:.3f}", units


def _teardowns(start: date) -> Iterator[Row]:
    """Destructive tests: each unit is measured once."""
    rng = np.random.default_rng([_SEED, 2])
    for name, units, mean, spread in (("burst pressure", "bar", 640, 14), ("shear strength", "MPa", 21, 0.7)):
        for age in _SURVEYS:
            for value in rng.normal(mean, spread, 6):
                yield name, _after(start, age), f"{value:.1f}", units
    for age, value in ((0, 1.2), (0, 1.5), (14, 6.9)):
        yield "water uptake", _after(start, age), value, "%"


def _laser_bench() -> Iterator[Row]:
    rng = np.random.default_rng([_SEED, 3])
    for head, rate in enumerate(rng.normal(0.00047, 0.00006, 12), 101):
        for hours in range(0, 8401, 1200):
            yield f"H{head}", hours, f"{rate * hours + (rng.normal(0, 0.08) if hours else 0):.3f}"


def _coupons(start: date) -> Iterator[Row]:
    rng = np.random.default_rng([_SEED, 4])
    for number, age in enumerate(np.repeat([0, 7, 14], 4), 1):
        curve = simulate_tensile_curve(rng.normal(69_000, 700), rng.normal(278, 4), points=120, seed=number)
        for strain, stress in zip(*curve, strict=True):
            yield "Mounting frame", f"C{number:02}", _after(start, age), f"{strain:.6f}", f"{stress:.2f}"


def _test_log() -> Iterator[Row]:
    """A power-law process whose failures grow rarer, stopped at a set time."""
    rng = np.random.default_rng([_SEED, 5])
    scale, growth, end = 0.2, 0.5, 12_000
    times = (np.cumsum(rng.exponential(size=100)) / scale) ** (1 / growth)
    for time in times[times < end]:
        yield "Cooling pump", f"{time:.1f}", "failure"
    yield "Cooling pump", end, "end"


def _after(day: date, years: float) -> date:
    return day + timedelta(days=round(years * 365.25))


def _save(path: Path, header: str, rows: Iterable[Row]) -> None:
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows), ""]), "utf-8")
