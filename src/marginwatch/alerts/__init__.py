"""What to say, and saying it through Apprise."""
