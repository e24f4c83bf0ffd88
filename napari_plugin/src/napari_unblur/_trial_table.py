"""The table of a comparison: each method's PSF, time and score."""

import numpy as np
from qtpy.QtCore import Qt
from qtpy.QtGui import QPixmap
from qtpy.QtWidgets import QAbstractItemView, QHeaderView, QTableWidget, QTableWidgetItem

from napari_unblur._controls import wrapped
from napari_unblur._plots import psf_pixmap
from unblur.frontend import Trial

_COLUMNS = ("Method", "PSF", "Time", "PSNR")
_PSF_SIDE = 40


class TrialTable(QTableWidget):
    def __init__(self) -> None:
        super().__init__(0, len(_COLUMNS))
        self.setHorizontalHeaderLabels(_COLUMNS)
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
        for column, content in enumerate((trial.method, _psf_cell(trial), f"{trial.seconds:.1f} s", score)):
            item, roles = QTableWidgetItem(), Qt.ItemDataRole
            item.setData(roles.DisplayRole if isinstance(content, str) else roles.DecorationRole, content)
            item.setToolTip(wrapped(remarks or ""))
            self.setItem(row, column, item)
        self.setColumnHidden(_COLUMNS.index("PSNR"), all(each.psnr is None for each in self.trials))
        # The form around it scrolls, so the table shows all its rows.
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + self.verticalHeader().length() + 4)
        self.show()


def _psf_cell(trial: Trial) -> str | QPixmap:
    if trial.result is None:
        return "failed"
    psf = trial.result.psf
    if psf is None:
        return "none"
    return "no blur" if np.count_nonzero(psf) == 1 else psf_pixmap(psf, _PSF_SIDE)
