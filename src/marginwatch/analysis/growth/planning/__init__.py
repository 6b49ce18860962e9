"""The choice of test activities."""
