"""The calculations: arrays in, frozen results out."""
