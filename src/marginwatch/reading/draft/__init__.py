"""Configurations drafted from a user's own files."""

from marginwatch.reading.draft.writing import draft_config, permissive_config

__all__ = ["draft_config", "permissive_config"]
