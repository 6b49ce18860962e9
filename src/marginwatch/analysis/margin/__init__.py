"""The Engineering Index."""
