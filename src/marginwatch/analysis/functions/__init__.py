"""Function reliability."""
