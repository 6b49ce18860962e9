"""The configuration model, the kinds of input, and their pandera and Great Expectations checks."""
