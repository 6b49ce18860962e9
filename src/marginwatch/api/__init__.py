"""The library: what `import marginwatch` offers an analyst."""
