"""The way of an image. `run` has all of it, from top to bottom; the other files are its steps."""
