"""The table of a comparison: each method's PSF, time and score."""

import numpy as np
from qtpy.QtCore import Qt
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
        row, result = self.rowCount(), trial.result
        self.insertRow(row)
        score = "" if trial.psnr is None else f"{trial.psnr:.1f} dB"
        cells = (trial.method, "failed" if result is None else "none", f"{trial.seconds:.1f} s", score)
        for column, text in enumerate(cells):
            item = QTableWidgetItem(text)
            item.setToolTip(wrapped(trial.error or "" if result is None else " ".join(result.notes)))
            self.setItem(row, column, item)
        if result is not None and result.psf is not None and np.count_nonzero(result.psf) == 1:
            self.item(row, 1).setText("no blur")
        elif result is not None and result.psf is not None:
            self.item(row, 1).setText("")
            self.item(row, 1).setData(Qt.ItemDataRole.DecorationRole, psf_pixmap(result.psf, _PSF_SIDE))
        self.setColumnHidden(_COLUMNS.index("PSNR"), all(each.psnr is None for each in self.trials))
        # The form around it scrolls, so the table shows all its rows.
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + self.verticalHeader().length() + 4)
        self.show()
