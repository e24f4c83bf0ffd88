"""The rows of a comparison: each method's PSF, time, scores, algorithm and notes."""

import html

import numpy as np
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QFrame, QLabel, QScrollArea, QWidget

from napari_unblur._controls import button, row, stack, wrapped
from napari_unblur._plots import psf_pixmap
from napari_unblur._summary import algorithm_of
from unblur.frontend import CONFIDENCE_MEANING, Trial, confidence_text

_PSF_SIDE = 40


class TrialRow(QWidget):
    def __init__(self, trial: Trial, trials: "TrialList") -> None:
        super().__init__()
        result, psf = trial.result, None if trial.result is None else trial.result.psf
        self.picture = QLabel("failed" if result is None else "no\nPSF" if psf is None else "no\nblur")
        if psf is not None and np.count_nonzero(psf) > 1:
            self.picture.setPixmap(psf_pixmap(psf, _PSF_SIDE))
        self.picture.setFixedWidth(_PSF_SIDE + 4)
        self.picture.setAlignment(Qt.AlignmentFlag.AlignCenter)
        figures = [f"{trial.seconds:.1f} s", *([] if trial.psnr is None else [f"{trial.psnr:.1f} dB"])]
        is_rated = result is not None and result.confidence is not None
        figures += [f"confidence {confidence_text(result.confidence)}"] if result and is_rated else []
        self.heading = QLabel(f"<b>{html.escape(trial.method)}</b><br>{', '.join(figures)}")
        self.heading.setToolTip(wrapped(CONFIDENCE_MEANING if is_rated else ""))
        remarks = [trial.error or ""] if result is None else [*algorithm_of(result), *result.notes]
        self.remarks = QLabel("\n".join(remarks))
        self.remarks.setTextFormat(Qt.TextFormat.PlainText)
        for label in (self.heading, self.remarks):
            label.setWordWrap(True)
        self.use_button = button(
            "Use this method", "Choose it in the Deconvolve widget.", lambda: trials.chosen.emit(trial.method)
        )
        self.use_button.setEnabled(result is not None)
        stack(self, row(self.picture, self.heading, self.use_button, wide=(1,)), self.remarks)
        self.remarks.setVisible(bool(remarks))


class TrialList(QScrollArea):
    chosen = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.trials: list[Trial] = []
        self.rows: list[TrialRow] = []
        content = QWidget()
        self._layout = stack(content)
        self._layout.setSpacing(10)
        self._layout.addStretch()
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.hide()

    def reset_trials(self) -> None:
        for each in self.rows:
            self._layout.removeWidget(each)
            each.deleteLater()
        self.trials, self.rows = [], []
        self.hide()

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        self.rows.append(TrialRow(trial, self))
        self._layout.insertWidget(len(self.rows) - 1, self.rows[-1])
        self.show()
