"""Numbers as the document and its sentences want them."""

import math
from collections.abc import Iterable
from dataclasses import asdict, is_dataclass
from typing import Any

import numpy as np


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with None for what is not finite."""
    if is_dataclass(value) and not isinstance(value, type):
        value = asdict(value)
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def drawn(values: Iterable[float]) -> list[float]:
    """Six figures are plenty for a plot, and every assessment is stored."""
    return [float(f"{value:.6g}") for value in values]


def amount(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e12 else f"{value:.4g}"


def chance(value: float) -> str:
    """Enough digits to tell 0.9999 from 1."""
    digits = 4 if not 0.999 < value < 1 else min(2 - math.floor(math.log10(1 - value)), 12)
    return f"{value:.{digits}f}"


def counted(count: float, noun: str) -> str:
    return f"{count:,.0f} {noun}{'' if count == 1 else 's'}"


def listed(names: Iterable[str]) -> str:
    quoted = [f'"{name}"' for name in names]
    return ", ".join(quoted[:5]) + (f" and {len(quoted) - 5} more" if len(quoted) > 5 else "")
