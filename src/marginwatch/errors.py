"""Failures that a user can act on. The command line prints them without a traceback."""


class MarginwatchError(Exception):
    """The job could not be done; the message gives the cause and the remedy."""

    exit_status = 1


class UsageError(MarginwatchError):
    """An argument names something that is not there, or makes no sense."""

    exit_status = 2


class ConfigError(UsageError):
    """The configuration is wrong; the message names the key."""


class InputError(MarginwatchError, ValueError):
    """Data cannot be read or analysed."""


class StoreError(MarginwatchError):
    """The database cannot be opened or written."""
