"""The Engineering Index."""

from marginwatch.analysis.margin.fitting import MarginFit, Readings, Settings, fit_many, fit_margin, tolerance_factor

__all__ = ["MarginFit", "Readings", "Settings", "fit_many", "fit_margin", "tolerance_factor"]
