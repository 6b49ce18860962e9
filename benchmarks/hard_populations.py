"""The default settings on populations that break the normal model, and on healthy ones that invite false alarms.

python -m benchmarks.hard_populations [--series 600]

Prints the tables of skewed rates and false colours in docs/calibration.md, and exits with 1 if a case misses
its target. The colours come from `marginwatch.assess`, as a user would get them.
"""

import argparse
import sys
import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

import marginwatch
from benchmarks.simulated_ageing import AGES, Population

AS_OF = "2026-01-01"
RATES = {
    "normal, cv 0.3": ("normal", 0.3),
    "gamma, shape 6": ("gamma", 6**-0.5),
    "lognormal, sigma 0.35": ("lognormal", np.sqrt(np.expm1(0.35**2))),
    "lognormal, sigma 0.55": ("lognormal", np.sqrt(np.expm1(0.55**2))),
}
OTHER_RATES = {"all equal": ("normal", 0), "Weibull, cv 0.5": ("weibull", 0.5), "exponential": ("gamma", 1.0)}
DESIGNS = {
    "12 followed": Population(units=12, times=6, noise_sd=0.3),
    "50 followed": Population(units=50, times=6, noise_sd=0.3),
    "44 once": Population(units=44),
}
NOISY_DESIGNS = {name: replace(each, loss=5, noise_sd=each.noise_sd and 1) for name, each in DESIGNS.items()}


def seed(*names):
    return zlib.crc32(repr(names).encode())


def held_and_width(design, rates, count, scatter="auto", today=False):
    """The percentage of bounds that hold, and their median loss over the true quantile's.

    Both are at twice the last age, or at the last age itself for `today`.
    """
    at = 0 if today else 1
    population = replace(design, rates=rates[0], loss_sd=rates[1] * design.loss)
    bound = population.fit(count, seed(population), scatter=scatter).band(AGES).lower[:, at]
    truth = population.quantile(AGES)[at]
    return 100 * np.mean(bound <= truth), np.median((100 - bound) / (100 - truth))


def report_rates(designs, count):
    """Print one table; returns what misses its target."""
    print(f"\n| Rates | {' | '.join(designs)} |\n|---|---|---|---|")
    missed, held = [], []
    for name, rates in (RATES | OTHER_RATES).items():
        cells = []
        for label, design in designs.items():
            share, width = held_and_width(design, rates, count)
            cells.append(f"{share:.0f}%, {width:.2f} ({held_and_width(design, rates, count, 'normal')[0]:.0f}%)")
            if name in RATES:
                held.append(share)
                if share < (85 if rates[0] == "normal" else 75) or width > (3 if design.times == 1 else 2.2):
                    missed.append(f"{name}, {label}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)
    print(f"\nAverage of the first four rows: {np.mean(held):.1f}%")
    return missed + ["the average"] * bool(np.mean(held) < 88)


def report_known_limits(count):
    """Where the bound is known to hold less often than it claims. These have no target."""
    once = DESIGNS["44 once"]
    cases = {
        "A loss of 5 sd, today": (NOISY_DESIGNS["44 once"], True),
        "Quadratic path, at twice the age": (replace(once, truth="quadratic"), False),
        "The highest 30% censored, at twice the age": (replace(once, censored=0.3), False),
    }
    print(f"\n| 44 units measured once | {' | '.join(RATES)} |\n|{'---|' * (len(RATES) + 1)}")
    for name, (design, today) in cases.items():
        cells = [f"{held_and_width(design, rates, count, today=today)[0]:.0f}%" for rates in RATES.values()]
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def table_of(population, count):
    readings = population.survey(count, np.random.default_rng(seed(population)))
    rows = pd.DataFrame({"parameter": readings.series.astype(str), "age": readings.age, "value": readings.value})
    return rows if readings.unit is None else rows.assign(serial=readings.unit.astype(str))


def colours(rows, lower=92, horizon=0, **settings):
    """Each parameter's colour at a horizon."""
    document = marginwatch.assess(rows, lower=lower, as_of=AS_OF, config={"horizons": [0, 10]}, **settings).document
    return np.array([entry["cells"][horizon > 0]["colour"] for entry in document["parameters"]])


def share(population, count, wanted, **settings):
    return 100 * np.isin(colours(table_of(population, count), **settings), wanted).mean()


def watched_for_thirty_years(count):
    """The percentages of flat series, four units a year, that are ever yellow today and ever red ten years ahead."""
    rows = table_of(Population(loss=0, units=124, surveys=31), count)
    rows["age"] = np.tile(np.arange(124) // 4, count)
    names = rows["parameter"].unique()
    yellow = np.zeros(count, bool)
    red = np.zeros(count, bool)
    for year in range(2, 31, 2):
        assessed = marginwatch.assess(rows[rows["age"] <= year], lower=92, as_of=AS_OF, config={"horizons": [0, 10]})
        cells = {entry["name"]: entry["cells"] for entry in assessed.document["parameters"]}
        yellow |= [cells[name][0]["colour"] == "yellow" for name in names]
        red |= [cells[name][1]["colour"] in ("red", "black") for name in names]
    return 100 * yellow.mean(), 100 * red.mean()


def seasonal(count, loss_a_year):
    """Monthly readings for three years, with a yearly cycle of 3% each way at a random phase and noise of 0.5%."""
    rng = np.random.default_rng(seed("seasonal", loss_a_year))
    dates = pd.date_range(end=AS_OF, periods=36, freq="MS")
    age = np.asarray((dates - dates[0]).days / 365.25)
    value = 100 - loss_a_year * age + 3 * np.sin(2 * np.pi * (age + rng.random((count, 1))))
    value += rng.normal(0, 0.5, value.shape)
    names = np.repeat(np.arange(count).astype(str), len(age))
    return pd.DataFrame({"parameter": names, "date": np.tile(dates, count), "value": value.ravel()})


def colour_cases(count):
    """Each case's name, its percentage, and the range in which that must lie."""
    red = ("red", "black")
    for units in (3, 5):
        healthy = Population(loss=0, units=units, times=6, noise_sd=0.3)
        yield f"Flat, 8 sd from the limit, {units} followed units: red", share(healthy, count, red), (0, 2)
    for surveys in (4, 12):
        offset = Population(loss=0, units=48, surveys=surveys, survey_sd=0.5)
        yield (
            f"The same, 48 units once in {surveys} surveys, each off by 0.5 sd: yellow",
            share(offset, count, "yellow"),
            (0, 5),
        )
    ever_yellow, ever_red = watched_for_thirty_years(count)
    yield "The same, 4 units a year, assessed every other year for 30 years: ever yellow", ever_yellow, (0, 12)
    yield "The same: ever red at the 10-year horizon", ever_red, (0, 8)
    yield "Flat under a yearly cycle: yellow", 100 * np.mean(colours(seasonal(count, 0), 80) == "yellow"), (0, 5)
    yield (
        "A loss of 1% a year under that cycle: yellow",
        100 * np.mean(colours(seasonal(count, 1), 80) == "yellow"),
        (95, 100),
    )
    yield (
        "A loss of 3 sd in 44 units once: yellow",
        share(Population(loss=3, units=44), count, "yellow", lower=85),
        (95, 100),
    )
    yield (
        "Five units with no margin: green",
        share(Population(loss=0, units=5), count, "green", lower=100 - 3.09),
        (0, 10),
    )


def report_colours(count):
    print("\n| Case | Share of series | Target |\n|---|---|---|")
    missed = []
    for name, found, (least, most) in colour_cases(count):
        print(f"| {name} | {found:.1f}% | {f'at least {least}' if least else f'at most {most}'}% |", flush=True)
        missed += [name] * (not least <= found <= most)
    return missed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--series", type=int, default=600, help="series in each case")
    count = parser.parse_args().series
    missed = report_rates(DESIGNS, count) + report_rates(NOISY_DESIGNS, count) + report_colours(count)
    report_known_limits(count)
    if missed:
        sys.exit(f"Missed: {'; '.join(missed)}")


if __name__ == "__main__":
    main()
