"""See engineering margin shrink years before reliability falls.

`assess` takes DataFrames, and `Workspace` opens a folder. The four analyses also stand alone: `fit_margin`,
`crow_amsaa`, `margin_of_specimens` and `FunctionModel`. `watch` is the Prefect flow.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from marginwatch.analysis.functions import FunctionModel, exact_figures, first_order_figures
    from marginwatch.analysis.growth import crow_amsaa, fit_life
    from marginwatch.analysis.margin import fit_margin
    from marginwatch.analysis.structural import applied_margin, fit_curve, margin_of_specimens
    from marginwatch.api.frames import assess
    from marginwatch.api.results import Assessment
    from marginwatch.api.workspaces import Workspace
    from marginwatch.errors import ConfigError, InputError, MarginwatchError
    from marginwatch.flows.watch import watch

__version__ = "0.4.0"
__all__ = [
    "Assessment",
    "ConfigError",
    "FunctionModel",
    "InputError",
    "MarginwatchError",
    "Workspace",
    "applied_margin",
    "assess",
    "crow_amsaa",
    "exact_figures",
    "first_order_figures",
    "fit_curve",
    "fit_life",
    "fit_margin",
    "margin_of_specimens",
    "watch",
]

# Users' data is confidential. These must be set before Prefect or Great Expectations is imported.
for _name, _value in {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "GX_ANALYTICS_ENABLED": "false",
}.items():
    os.environ.setdefault(_name, _value)

# Each name is imported on first use, so that the command line starts at once.
_HOMES = {
    "analysis.functions": ("FunctionModel", "exact_figures", "first_order_figures"),
    "analysis.growth": ("crow_amsaa", "fit_life"),
    "analysis.margin": ("fit_margin",),
    "analysis.structural": ("applied_margin", "fit_curve", "margin_of_specimens"),
    "api.frames": ("assess",),
    "api.results": ("Assessment",),
    "api.workspaces": ("Workspace",),
    "errors": ("ConfigError", "InputError", "MarginwatchError"),
    "flows.watch": ("watch",),
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
