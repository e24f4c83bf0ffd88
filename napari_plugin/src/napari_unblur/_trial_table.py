"""The table of a comparison: each method's PSF, time, score and confidence."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from napari_unblur._controls import wrapped
from napari_unblur._plots import psf_pixmap
from unblur.frontend import CONFIDENCE_MEANING, Trial, confidence_text

_COLUMNS = ("Method", "PSF", "Time", "PSNR", "Conf.")
_CONFIDENCE = _COLUMNS.index("Conf.")
_PSF_SIDE = 40


class TrialTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        self.setHorizontalHeaderLabels(_COLUMNS)
        if heading := self.horizontalHeaderItem(_CONFIDENCE):
            heading.setToolTip(wrapped(CONFIDENCE_MEANING))
        self.setEditTriggers(QAbstractItemView.EditTrigger.NoEditTriggers)
        self.setSelectionMode(QAbstractItemView.SelectionMode.NoSelection)
        self.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(_PSF_SIDE + 4)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.ResizeMode.Stretch)
        self.reset_trials()

    def reset_trials(self) -> None:
        self.trials: list[Trial] = []
        self.setRowCount(0)
        self.hide()

    def add(self, trial: Trial) -> None:
        self.trials.append(trial)
        row = self.rowCount()
        self.insertRow(row)
        score = "" if trial.psnr is None else f"{trial.psnr:.1f} dB"
        remarks = trial.error if trial.result is None else " ".join(trial.result.notes)
        if trial.result and trial.result.algorithm:
            remarks = f"Algorithm: {trial.result.algorithm}. {remarks}".rstrip()
        cells = (trial.method, _psf_cell(trial), f"{trial.seconds:.1f} s", score, _confidence_cell(trial))
        for column, content in enumerate(cells):
            item, roles = QTableWidgetItem(), Qt.ItemDataRole
            item.setData(roles.DisplayRole if isinstance(content, str) else roles.DecorationRole, content)
            item.setToolTip(wrapped(CONFIDENCE_MEANING if column == _CONFIDENCE else remarks or ""))
            self.setItem(row, column, item)
        self.setColumnHidden(_COLUMNS.index("PSNR"), all(each.psnr is None for each in self.trials))
        self.setColumnHidden(_CONFIDENCE, not any(map(_confidence_cell, self.trials)))
        # The form around it scrolls, so the table shows all its rows.
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + self.verticalHeader().length() + 4)
        self.show()


def _confidence_cell(trial: Trial) -> str:
    return "" if trial.result is None else confidence_text(trial.result.confidence)


def _psf_cell(trial: Trial) -> str | QPixmap:
    if trial.result is None:
        return "failed"
    psf = trial.result.psf
    if psf is None:
        return "none"
    return "no blur" if np.count_nonzero(psf) == 1 else psf_pixmap(psf, _PSF_SIDE)
