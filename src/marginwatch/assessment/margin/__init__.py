"""The Engineering Index of each watched parameter, and its roll-up to subsystems."""
