"""Alternative designs side by side."""

from marginwatch.assessment.functions.designs import AS_DECLARED, Solution
from marginwatch.assessment.inputs import Json
from marginwatch.schemas.config import Config
from marginwatch.schemas.config.functions import Design

_TOTALS = ("vulnerability", "expected_cost", "system_reliability")


def design_entry(config: Config, design: Design, solution: Solution) -> Json:
    cells = solution.totals(config.horizons)
    return {
        "name": design.name,
        "cost": design.cost,
        **{key: cells[0][key] for key in _TOTALS},
        "expected_cost_error": float(solution.exact.cost_error[0]),
        "components": [
            {"name": name, "expected_cost": solution.paper_cost(k)} for k, name in enumerate(solution.components)
        ],
        "functions": [{"name": f.name} | solution.reliabilities(i) for i, f in enumerate(config.functions)],
        "cells": cells,
    }


def rank_designs(designs: list[Json]) -> list[Json]:
    """Add each design's total cost, its saving against the first, and its rank. Unknown costs have no rank."""
    totals = [None if d["expected_cost"] is None else d["expected_cost"] + d["cost"] for d in designs]
    return [
        design
        | {
            "total_cost": total,
            "saving": None if total is None or totals[0] is None else totals[0] - total,
            "rank": None if total is None else 1 + sum(other is not None and other < total for other in totals),
        }
        for design, total in zip(designs, totals, strict=True)
    ]


def compare_with(section: Json, rivals: dict[str, Json]) -> list[Json]:
    """The designs of `section`, ranked together with those that other workspaces' sections declare."""
    own = section["designs"] or [_declared_design(AS_DECLARED.name, section)]
    return rank_designs(own + [_declared_design(name, rival) for name, rival in rivals.items()])


def _declared_design(name: str, section: Json) -> Json:
    return {
        "name": name,
        "cost": 0.0,
        **{key: section[key] for key in (*_TOTALS, "expected_cost_error", "cells")},
        "components": [{key: c[key] for key in ("name", "expected_cost")} for c in section["components"]],
        "functions": [
            {key: f[key] for key in ("name", "reliability", "paper_reliability")} for f in section["functions"]
        ],
    }
