"""Functions joined to the watch list: a colour, a reliability and an expected cost at every horizon."""

from marginwatch.assessment.functions.section import assess_functions, rank_designs

__all__ = ["assess_functions", "rank_designs"]
