"""What an interface on top of unblur needs beside `unblur.deconvolve`. The napari plugin uses only this."""

from unblur._options import OptionField, option_fields
from unblur._overlay import Overlay, blur_overlay
from unblur._pipeline.calls import steps
from unblur._pipeline.choice import obstacle
from unblur._pipeline.comparison import Trial, compare
from unblur._pipeline.confidence import CONFIDENCE_MEANING, confidence_text
from unblur._pipeline.storing import store
from unblur._registry import plugin_problems
from unblur.io._channels import channel_colour, join_channels, split_channels
from unblur.io._folders import images_in, result_name

__all__ = [
    "CONFIDENCE_MEANING",
    "OptionField",
    "Overlay",
    "Trial",
    "blur_overlay",
    "channel_colour",
    "compare",
    "confidence_text",
    "images_in",
    "join_channels",
    "obstacle",
    "option_fields",
    "plugin_problems",
    "result_name",
    "split_channels",
    "steps",
    "store",
]
