"""Undoing a blur as a camera made it: summed in light, clipped, toned, sharpened and compressed."""
