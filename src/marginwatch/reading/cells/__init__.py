"""Columns of text as numbers, dates, flags and names. Each distinct spelling is parsed once."""
