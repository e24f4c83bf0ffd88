"""What a layer says, or lets one guess, about its axes and its pixel size."""

from napari.layers import Image

WORDS = {
    "Z": "depth",
    "T": "series",
    "C": "channels",
    "F": "frames",
    "Y": "height",
    "X": "width",
    "S": "colour",
}
_HINTS = {"T": ", one by one", "C": ", a PSF each", "F": " to merge", "S": ", one PSF"}
MEANINGS = {letter: f"{word}{_HINTS.get(letter, '')} ({letter})" for letter, word in WORDS.items()}
UNUSED = "Q"

_LABELS = {letter.lower(): letter for letter in MEANINGS}
_LABELS |= {"depth": "Z", "plane": "Z", "time": "T", "channel": "C", "frame": "F", "row": "Y", "column": "X"}
# A longer axis is more likely a stack or a series.
_MOST_CHANNELS = 4


def guess_axes(layer: Image) -> str:
    """A letter for each axis of the layer's data: from its metadata, its axis labels, or its shape."""
    shape = layer.data.shape
    stated = layer.metadata.get("axes")
    if isinstance(stated, str) and len(stated) == len(shape) + 1:  # napari has split the channels.
        stated = stated.upper().replace("C", "")
    if not (isinstance(stated, str) and len(stated) == len(shape)):
        labels = (label.lower().removesuffix("s") or "s" for label in layer.axis_labels)
        stated = "".join(_LABELS.get(label, UNUSED) for label in labels) + "S" * layer.rgb
    axes = dict.fromkeys(range(len(shape)), UNUSED)

    def offer(index: int, letters: str) -> None:
        if axes[index] == UNUSED:
            axes[index] = next((letter for letter in letters if letter not in axes.values()), UNUSED)

    for index, letter in enumerate(stated.upper()):
        if letter in MEANINGS and (letter, shape[index]) != ("Z", 1):
            offer(index, letter)
    if len(shape) > 2 and 1 < shape[-1] <= _MOST_CHANNELS < min(shape[-3:-1]):
        offer(len(shape) - 1, "S")
    for index in reversed(axes):
        offer(index, "XY")
    for index in reversed(axes):
        if shape[index] > 1:
            offer(index, "TFZC" if layer.rgb else "CZTF" if shape[index] <= _MOST_CHANNELS else "ZTCF")
    return "".join(axes.values())


def spatial(axes: str) -> list[int]:
    return [index for index, axis in enumerate(axes) if axis in "ZYX"]


def pixel_size(layer: Image, axes: str) -> tuple[float, ...] | None:
    """In micrometres, for each spatial axis; `None` if the layer does not say."""
    indices = spatial(axes)
    if not indices or indices[-1] >= layer.ndim:
        return None
    lengths = [(abs(float(layer.scale[index])), layer.units[index]) for index in indices]
    if all(unit.is_compatible_with("um") for _, unit in lengths):
        return tuple(float((size * unit).m_as("um")) for size, unit in lengths)
    # A scale without units is by custom in micrometres, unless it only sets the depth against the width.
    if all(unit.is_compatible_with("pixel") for _, unit in lengths) and lengths[-1][0] != 1:
        return tuple(size for size, _ in lengths)
    return None
