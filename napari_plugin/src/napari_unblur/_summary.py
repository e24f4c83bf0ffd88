"""What the widgets say of a result."""

import unblur
from napari_unblur._work import Outcome
from unblur.frontend import confidence_text


def summary(outcome: Outcome) -> list[str]:
    """How it was restored, and then its notes."""
    call, result = outcome.call, outcome.result
    stages = " and ".join(result.details) or result.method
    stages += ", with a learned prior," if result.learned else ""
    done = f"{'Restored' if call.window is None else 'Previewed'} by {stages} in {outcome.seconds:.1f} s."
    if result.confidence is not None:
        done += f" Confidence: {confidence_text(result.confidence)}."
    if (tone := result.blur and result.blur.tone) and tone != "linear":
        done += f" Tone curve: {'sRGB' if tone == 'srgb' else f'gamma {tone}'}."
    return [done, *algorithm_of(result), *call.notes, *outcome.notes, *result.notes]


def algorithm_of(result: unblur.Result) -> list[str]:
    return [f"Algorithm: {result.algorithm}"] if result.algorithm else []
