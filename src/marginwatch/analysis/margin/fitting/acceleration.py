"""What the stresses of an accelerated test can tell about the activation."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from marginwatch.analysis.margin.fitting.arrays import Array, invert
from marginwatch.analysis.margin.fitting.curves import Curves, design_of, fit_curves
from marginwatch.analysis.margin.fitting.estimate import TINY_VARIANCE
from marginwatch.analysis.margin.fitting.grouped import own_fits
from marginwatch.analysis.margin.fitting.paths import Family
from marginwatch.analysis.margin.fitting.sample import Sample

_WIDEST = 16.0
"""The logarithm of the largest factor sought between the mildest and the harshest stress."""


def activation_limit(sample: Sample) -> Array:
    aged, severity = sample.rows.age > 0, sample.rows.severity
    harshest = sample.series.max(np.where(aged, severity, -np.inf))
    return _WIDEST / (harshest - sample.series.min(np.where(aged, severity, np.inf)))


def disagreement(sample: Sample, family: Family, shape: Array, activation: Array) -> Curves:
    """Curves whose deviance says only how far the followed units' amounts of ageing still depend on their stress.

    Where units differ in shape, the bend of each one's path is a poor witness to its speed: the likelihood's answer
    then swings with what is assumed about the noise. Comparing the stresses with each other assumes nothing about it.
    """
    groups, curves = sample.series_groups, fit_curves(sample, family, shape, activation)
    own = own_fits(sample, design_of(sample, family, shape, activation)[0], sample.rows.value)
    between = np.maximum(curves.spread[:, 2] + curves.extra[:, 2], 0) + TINY_VARIANCE
    variance = groups.repeat(between) + groups.repeat(curves.residual) * invert(own.sums)[0][1, 1]
    weight = np.where(own.rank == 2, 1 / variance, 0)
    aged = np.maximum(sample.group_rows.sum(sample.rows.age > 0), 1)
    amount, severity = (
        column - groups.repeat(groups.sum(weight * column) / groups.sum(weight))
        for column in (own.coefficients[1], sample.group_rows.sum(sample.rows.severity) / aged)
    )
    explained = groups.sum(weight * amount * severity) ** 2 / groups.sum(weight * severity**2)
    deviance = -groups.sizes * np.log1p(-explained / groups.sum(weight * amount**2))
    return replace(curves, deviance=np.where(np.isfinite(deviance + curves.deviance), deviance, np.inf))
