"""The way of an image: prepare, choose, estimate, restore, finish."""
