"""Functions joined to the watch list: a colour, a reliability and an expected cost at every horizon."""

from marginwatch.assessment.functions.comparison import compare_with
from marginwatch.assessment.functions.section import assess_functions

__all__ = ["assess_functions", "compare_with"]
