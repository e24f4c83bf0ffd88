"""What the form says of the chosen method."""

import html

from qtpy.QtCore import Qt
from qtpy.QtWidgets import QLabel

import unblur
from napari_unblur._controls import wrapped


class Description(QLabel):
    def __init__(self) -> None:
        super().__init__()
        self.setWordWrap(True)
        self.setTextFormat(Qt.TextFormat.RichText)

    def describe(self, method: unblur.Deconvolver | None, obstacle: str | None) -> None:
        text, tip = "Picks the method that suits the image best.", ""
        if obstacle:
            text = f"<b>{html.escape(obstacle)}</b>"
        elif method is not None:
            text = f"Suits: {html.escape(method.suits.rstrip('.'))}."
            if type(method).example is not unblur.Deconvolver.example:
                text += ' <a href="example" style="color: #5c9fe0;">Open an example</a>'
            unsuited = method.does_not_suit.rstrip(".")
            tip = f"{method.summary}. Does not suit: {unsuited}. See {method.reference}."
        self.setText(text)
        self.setToolTip(wrapped(tip))
