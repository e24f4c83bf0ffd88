"""`tv`: total variation by ADMM, refined with a prior on patches."""
