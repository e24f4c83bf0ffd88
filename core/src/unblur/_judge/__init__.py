"""Telling how much a blur would gain without the truth: a trial restoration, and a network that reads it."""
