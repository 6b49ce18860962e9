"""Each shortcut of the batched fit, against the plain way of getting the same."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats

from marginwatch.analysis.margin import Readings, Settings, changepoint, fit_many, paths, significance
from marginwatch.analysis.margin.batch import mixtures, noncentral_t, search
from marginwatch.analysis.margin.batch.mixtures import mixture_quantiles
from marginwatch.analysis.margin.batch.ranks import dense_rank, distinct_rows, stable_order
from marginwatch.analysis.margin.batch.segments import Segments
from marginwatch.analysis.margin.models.registry import MODELS
from marginwatch.analysis.margin.sample import Groups

AGES = [0, 5, 10, 20]


def followed(ages, *, units=7, power=1.0, noise=0.03, seed=0):
    random = np.random.default_rng(seed)
    age = np.tile(np.array(ages, float), units)
    unit = np.repeat(range(units), len(ages))
    loss = random.normal(1, 0.2, units)[unit] * (age / 10) ** power
    value = 10 + random.normal(0, 0.1, units)[unit] - loss + random.normal(0, noise, len(age))
    return {"age": age, "value": value, "unit": unit}


def fitted(columns, **settings):
    return fit_many(Readings(np.zeros(len(columns["age"]), int), **columns), [Settings(lower=6.0, **settings)])


def is_balanced(fits):
    return MODELS[fits.summary.model[0]].is_balanced


@pytest.mark.parametrize(
    ("columns", "settings"),
    [
        (followed(range(10)), {}),
        (followed(range(10), units=3), {}),
        (followed(range(10), power=0.2), {}),
        (followed(range(10), power=6), {}),
        (followed(range(10), noise=0.5), {"path": "quadratic"}),
        (followed([1, 2, 7, 9]), {"path": "power"}),
        (followed([0, 4, 9], power=2), {}),
        (followed([0, 9]), {}),
        (followed([0, 9]), {"measurement_sd": 0.03}),
        (followed(range(10)) | {"censoring": np.arange(70) % 30 == 9}, {}),
        (followed(range(10)) | {"lot": np.arange(70) // 40}, {"scatter": "lognormal"}),
    ],
)
def test_balanced_units_get_the_numbers_of_the_general_model(columns, settings, monkeypatch):
    def numbers(fits):
        return fits.predict(AGES).columns() | fits.crossings().columns() | {"deviance": fits.curves.deviance}

    quick = fitted(columns, **settings)
    assert is_balanced(quick)
    words = quick.describe(0), quick.warnings(0)
    found = numbers(quick)
    monkeypatch.setattr(MODELS, "members", [model for model in MODELS.members if not model.is_balanced])
    plain = fitted(columns, **settings)
    assert words == (plain.describe(0), plain.warnings(0))
    for name, column in numbers(plain).items():
        np.testing.assert_allclose(found[name], column, rtol=1e-8, atol=1e-10, err_msg=name)


def test_units_are_balanced_only_if_each_is_read_once_in_every_survey():
    whole = followed(range(5))
    missed = {name: column[1:] for name, column in whole.items()}
    twice = {name: np.r_[column, column[0]] for name, column in whole.items()}
    twice_and_missed = whole | {"age": np.r_[1, whole["age"][1:]]}
    late = whole | {"age": np.r_[0.1, whole["age"][1:]]}
    in_lots = whole | {"lot": whole["unit"] % 3}
    assert is_balanced(fitted(whole))
    assert not any(is_balanced(fitted(each)) for each in (missed, twice, twice_and_missed, late, in_lots))


@pytest.mark.parametrize("design", ["balanced", "with dropouts", "measured once"])
def test_the_screen_for_knees_scores_a_hinge_against_its_own_regression(design, monkeypatch):
    columns = followed(range(10))
    if design == "with dropouts":
        columns = {name: column[np.arange(70) % 9 != 3] for name, column in columns.items()}
    if design == "measured once":
        del columns["unit"]
    screen = changepoint._screen
    calls = []
    monkeypatch.setattr(changepoint, "_screen", lambda *given: calls.append(given) or screen(*given))
    fitted(columns, path="linear")

    residuals, latest, earliest, _ = calls[-1]
    groups = residuals.sample.group_rows
    in_group = np.eye(len(groups))[groups.repeat(np.arange(len(groups)))]
    lines = np.hstack([in_group, in_group * residuals.age[:, None]])
    scores = []
    for share in (0.15, 0.55, 1.0):
        hinge = np.maximum(residuals.age - paths.knee_age(earliest + share * (latest - earliest)), 0)
        score = residuals.standardised @ hinge / np.linalg.norm(hinge - lines @ np.linalg.lstsq(lines, hinge)[0])
        scores.append(abs(score) / np.sqrt(1 - score**2 / residuals.curves.residual_df[0]))
    assert screen(residuals, latest, earliest, np.ones((1, 2), bool))[0] == pytest.approx([max(scores)], rel=1e-9)


@pytest.mark.parametrize("level", [0.01, 0.005])
def test_no_significant_f_ratio_is_passed_over(level):
    grid = np.meshgrid(np.geomspace(1, 1e6, 25), np.geomspace(1, 1e7, 15), [0.5, 0.999, 1.001, 2])
    gained_df, rest_df, factor = map(np.ravel, grid)
    gained = factor * stats.f.isf(level, gained_df, rest_df) * gained_df
    found = significance.extra_squares_are_significant(gained, gained_df, rest_df, rest_df, level)
    assert found.tolist() == (factor > 1).tolist()


@pytest.mark.parametrize("level", [0.5, 0.9, 0.999])
@pytest.mark.parametrize("apart", [0.1, 1, 3])
def test_quantiles_of_mixtures_are_the_roots_of_their_distributions(level, apart, monkeypatch):
    """Where the parts lie far apart many are left to the bracketed search, whose nine secants may fall short."""
    random = np.random.default_rng(0)
    weight = special.softmax(random.normal(0, 2, (100, 12)), axis=1)
    mean = random.normal(5, apart, weight.shape)
    sd = random.lognormal(0, 0.3, weight.shape)
    found = mixture_quantiles(weight, mean, sd, np.full(100, level))
    for k, quantile in enumerate(found):
        assert quantile == mixture_quantiles(weight[[k]], mean[[k]], sd[[k]], np.array([level]))[0]
    roots = [
        optimize.brentq(lambda x, k=k: weight[k] @ special.ndtr((x - mean[k]) / sd[k]) - level, -50, 50)
        for k in range(100)
    ]
    exact = np.isclose(found, roots, rtol=1e-11, atol=0)
    assert exact.all() if apart <= 1 else exact.any()
    monkeypatch.setattr(mixtures, "_MOST_STEPS", 0)
    assert (exact | (found == mixture_quantiles(weight, mean, sd, np.full(100, level)))).all()


@pytest.mark.parametrize("df", [1, 2.5, 8, 60, 2000])
@pytest.mark.parametrize("chance", [0.5, 0.9, 0.999])
def test_the_noncentral_t_quantile_is_scipys(df, chance):
    noncentrality = np.geomspace(0.1, 1000, 25)
    found = noncentral_t.quantile(df, noncentrality, chance)
    assert found == pytest.approx(stats.nct.ppf(chance, df, noncentrality), rel=1e-11)


@pytest.mark.parametrize("count", [1, 9, 40, 300])
def test_halvings_asked_about_together_end_where_single_ones_do(count):
    """What suffices is random here, so any other order of trials would end elsewhere."""
    enough = np.random.default_rng(count).random((count, 2**10)) < 0.5
    each = np.arange(count)
    too_few = np.zeros(count, int)
    for step in 2 ** np.arange(9, -1, -1):
        too_few += np.where(enough[each, too_few + step], 0, step)
    found = search.least_whole_number(lambda trials: enough[each[:, None], trials], count, 2**10)
    assert found.tolist() == (too_few + 1).tolist()


@given(st.lists(st.sampled_from([0, 1, 2, 2**40, 2**58, 2**63 - 1]), max_size=40))
def test_packed_keys_sort_stably(keys):
    assert stable_order(np.array(keys, np.int64)).tolist() == sorted(range(len(keys)), key=keys.__getitem__)


def test_values_that_differ_only_in_their_last_digits_are_ranked_beside_huge_ones():
    random = np.random.default_rng(0)
    key = random.integers(0, 50, 5000)
    values = np.where(key % 2, 1e12, 1) * (1 + random.integers(0, 40, 5000) * 2.0**-50)
    plain = np.unique(np.column_stack([key, values]), axis=0, return_inverse=True)[1]
    assert dense_rank(key, values).tolist() == plain.ravel().tolist()


@given(st.lists(st.tuples(st.sampled_from([1.0, 2.0, np.inf]), st.sampled_from([0.5, 3.0])), min_size=1))
def test_distinct_rows_stand_for_all(rows):
    example, kind = distinct_rows(*np.array(rows).T)
    assert len(example) == len(set(rows))
    assert [rows[place] for place in example[kind]] == rows


@given(st.lists(st.integers(1, 3)))
def test_tables_hold_every_segment_once(sizes):
    segments = Segments(np.array(sizes, int))
    values = np.arange(sum(sizes))
    rows = {k: row for alike, table in segments.tables(values) for k, row in zip(alike, table.tolist(), strict=True)}
    assert [rows[k] for k in range(len(sizes))] == [each.tolist() for each in np.split(values, np.cumsum(sizes))[:-1]]


@pytest.mark.parametrize("odd_one", [None, 0, 49_999])
def test_a_long_column_of_flags_keeps_its_one_exception(odd_one):
    flags = np.arange(50_000) == odd_one
    rows = np.arange(50_000)[::-1]
    taken = Groups(flags, -flags.astype(np.int8)).take(rows)
    assert taken.size.dtype == bool
    assert taken.size.tolist() == flags[rows].tolist() == (taken.lot < 0).tolist()


def test_fits_can_be_pickled_after_use():
    fits = fitted(followed(range(10), power=0.5))
    lower = fits.band(AGES).lower
    assert fits.describe(0)
    assert np.array_equal(pickle.loads(pickle.dumps(fits)).band(AGES).lower, lower)
