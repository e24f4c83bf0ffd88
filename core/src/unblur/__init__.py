"""Recover a sharp image, and the blur, from a blurred image alone."""

from unblur._errors import UnblurError
from unblur._interface import Deconvolver, Estimate, Example, Observation, Options, Step, Steps, Takes, hookimpl
