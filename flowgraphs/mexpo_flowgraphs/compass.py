"""A compass for a Qt flowgraph. GNU Radio's own always has a needle, at zero or at a bearing that is long gone."""

from __future__ import annotations

import math
from typing import Any

from gnuradio.qtgui import compass
from PyQt5 import QtCore, QtWidgets  # type: ignore[import-not-found, unused-ignore]

from .block import Block

WAITING = "No bearing yet"


class Dial(compass.Compass):  # type: ignore[misc]
    """GNU Radio's dial, with a needle only while there is a bearing."""

    has_bearing = False

    def drawNeedle(self, painter: Any) -> None:
        """The dial's call, as it is painted."""
        if self.has_bearing:
            super().drawNeedle(painter)


class Panel(QtWidgets.QWidget):  # type: ignore[misc, unused-ignore]
    """The dial, above its reading in words. Any thread may emit `changed`, with the azimuth and the words."""

    changed = QtCore.pyqtSignal(float, str)

    def __init__(self, size: int) -> None:
        super().__init__()
        self.dial, self.label = Dial(size, 0), QtWidgets.QLabel(WAITING)
        self.label.setTextFormat(QtCore.Qt.PlainText)
        self.label.setAlignment(QtCore.Qt.AlignHCenter | QtCore.Qt.AlignTop)
        self.label.setWordWrap(True)
        self.label.setMinimumHeight(4 * self.label.fontMetrics().height())  # so that a reason does not move the dial
        layout = QtWidgets.QVBoxLayout(self)
        layout.addWidget(self.dial)
        layout.addWidget(self.label)
        self.changed.connect(self._show)

    def _show(self, azimuth: float, text: str) -> None:
        self.dial.has_bearing = math.isfinite(azimuth)
        if self.dial.has_bearing:
            self.dial.change_angle(azimuth)
        self.dial.update()
        self.label.setText(text)


class Compass(Block):
    """Shows a finder's `status` on its `widget`: a needle at the bearing, or no needle and the reason."""

    def __init__(self, flowgraph: Any, size: int = 250) -> None:
        self.widget = Panel(size)
        super().__init__(flowgraph, "mexpo compass", inlet="status")

    def receive(self, message: dict[str, Any]) -> None:
        """Pass a status to the window's thread."""
        if not {"azimuth", "text"} <= message.keys():
            raise ValueError(f"wire it to a finder's status, not to a message of {list(message)}")
        self.widget.changed.emit(message["azimuth"], message["text"])
