"""Structural margin."""
