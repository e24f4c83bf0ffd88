"""`wiener`: a linear filter with unknown borders."""
