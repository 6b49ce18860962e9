"""The growth part of an assessment: test logs, concerns and test plans."""

from marginwatch.assessment.growth.section import GrowthSection, assess_growth, assess_plans

__all__ = ["GrowthSection", "assess_growth", "assess_plans"]
