"""`richardson-lucy`: accelerated maximum likelihood under photon noise."""
