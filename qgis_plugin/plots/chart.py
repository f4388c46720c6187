"""A line chart, painted with Qt."""

from __future__ import annotations

import csv
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from qgis.PyQt.QtCore import QPointF, QRectF, Qt
from qgis.PyQt.QtGui import QColor, QFont, QImage, QPainter, QPen, QPolygonF
from qgis.PyQt.QtWidgets import QWidget

# Okabe and Ito's colours, which stay apart for colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_FILLS = {"ground": QColor("#e8dfd0"), "water": QColor(190, 222, 242, 130)}
_DEPTH = {"water": 0, "ground": 1}  # ground hides the water behind it, and all else lies on top


@dataclass(frozen=True)
class Series:
    """One line, or set of points, of a plot."""

    label: str
    x: Sequence[float]
    y: Sequence[float]
    style: str = "line"  # or dashes, points, water or ground


@dataclass(frozen=True)
class Plot:
    """What a chart shows. `across` and `up` are the titles of its axes."""

    title: str
    across: str
    up: str
    series: list[Series] = field(default_factory=list)
    cursor: float | None = None  # where the time slider stands
    top: float = math.inf  # the highest value worth showing

    def save_csv(self, path: Path) -> None:
        """Write the points of every series to a CSV file."""
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(["series", self.across, self.up])
            for series in self.series:
                label = "'" + series.label if series.label[:1] in "=+-@" else series.label  # never a formula
                writer.writerows(
                    (label, f"{x:.9g}", f"{y:.9g}") for x, y in zip(series.x, series.y, strict=True)
                )


NOTHING = Plot("Click a station, a section or a reach on the map.", "", "")


def ticks(low: float, high: float, most: int) -> list[tuple[float, str]]:
    """Choose about `most` round values between two limits, each with its label."""
    rough = (high - low) / max(most, 2)
    power = math.floor(math.log10(rough))
    step = next(size * 10.0**power for size in (1, 2, 5, 10) if size * 10.0**power >= rough)
    digits = max(-math.floor(math.log10(step) + 1e-9), 0)
    return [
        (i * step, f"{i * step:.{digits}f}")
        for i in range(math.ceil(low / step), math.floor(high / step) + 1)
    ]


class Chart(QWidget):
    """The widget that paints a plot."""

    def __init__(self) -> None:
        super().__init__()
        self.plot = NOTHING
        self.setMinimumSize(360, 190)

    def show_plot(self, plot: Plot) -> None:
        """Show this plot in place of the last."""
        self.plot = plot
        self.update()

    def paintEvent(self, _: object) -> None:
        """Paint the plot at the widget's size. Qt calls this."""
        painter = QPainter(self)
        self._paint(painter, self.width(), self.height())
        painter.end()

    def save_png(self, path: Path) -> None:
        """Save the plot as a picture of 1800 by 900 pixels."""
        image = QImage(1800, 900, QImage.Format.Format_RGB32)
        painter = QPainter(image)
        painter.scale(2, 2)
        self._paint(painter, 900, 450)
        painter.end()
        if not image.save(str(path), "PNG"):
            raise OSError(f"{path} cannot be written.")

    def _paint(self, painter: QPainter, width: int, height: int) -> None:
        plot, metrics = self.plot, self.fontMetrics()
        line = metrics.height()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.fillRect(0, 0, width, height, QColor("white"))
        painter.setPen(QColor("#222222"))
        bold = QFont(self.font())
        bold.setBold(True)
        painter.setFont(bold)
        painter.drawText(QPointF(line / 2, 1.2 * line), plot.title)
        painter.setFont(self.font())
        xs, ys = ([value for series in plot.series for value in getattr(series, axis)] for axis in "xy")
        if not xs:
            return

        left, right, bottom, top = min(xs), max(max(xs), min(xs) + 1e-6), min(ys), min(max(ys), plot.top)
        if all(series.style == "points" for series in plot.series):  # or the outermost would be cut in half
            left, right = left - 0.05 * (right - left), right + 0.05 * (right - left)
        margin = 0.06 * (top - bottom) + 0.005
        bottom, top = bottom - margin, top + margin
        rows = ticks(bottom, top, (height - 5 * line) // (2 * line))
        legend = min(
            max(metrics.horizontalAdvance(series.label) for series in plot.series) + 3 * line, width / 3
        )
        axis = max((metrics.horizontalAdvance(text) for _, text in rows), default=0) + 2 * line
        frame = QRectF(axis, 1.8 * line, width - axis - legend, height - 4.4 * line)

        def place(x: float, y: float) -> QPointF:
            across, up = (x - left) / (right - left), (y - bottom) / (top - bottom)
            return QPointF(frame.left() + across * frame.width(), frame.bottom() - up * frame.height())

        def centred(text: str, x: float, y: float) -> None:
            painter.drawText(QPointF(x - metrics.horizontalAdvance(text) / 2, y), text)

        columns = ticks(left, right, int(frame.width()) // (5 * line))
        for value, text in columns:
            centred(text, place(value, bottom).x(), frame.bottom() + line)
        for value, text in rows:
            painter.drawText(
                place(left, value) + QPointF(-metrics.horizontalAdvance(text) - 5, line / 3), text
            )
        centred(plot.across, frame.center().x(), height - line / 2)
        painter.rotate(-90)
        centred(plot.up, -frame.center().y(), 1.1 * line)
        painter.rotate(90)
        painter.setPen(QColor("#e6e6e6"))
        for value, _ in columns:
            painter.drawLine(place(value, bottom), place(value, top))
        for value, _ in rows:
            painter.drawLine(place(left, value), place(right, value))

        pens = [_pen(series, i) for i, series in enumerate(plot.series)]
        painter.setClipRect(frame)
        for series, pen in sorted(
            zip(plot.series, pens, strict=True),
            key=lambda pair: (_DEPTH.get(pair[0].style, 2), -sum(pair[0].y)),
        ):
            points = [place(x, y) for x, y in zip(series.x, series.y, strict=True)]
            if series.style in _FILLS:
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(_FILLS[series.style])
                painter.drawPolygon(
                    QPolygonF([place(series.x[0], bottom), *points, place(series.x[-1], bottom)])
                )
            _stroke(painter, pen, series.style, points)
        if plot.cursor is not None:
            painter.setPen(QPen(QColor("#555555"), 1, Qt.PenStyle.DotLine))
            painter.drawLine(place(plot.cursor, bottom), place(plot.cursor, top))
        painter.setClipping(False)
        painter.setPen(QColor("#777777"))
        painter.setBrush(Qt.BrushStyle.NoBrush)
        painter.drawRect(frame)

        for i, (series, pen) in enumerate(zip(plot.series, pens, strict=True)):
            start = QPointF(frame.right() + line / 2, frame.top() + (1.2 * i + 0.5) * line)
            marks = (0.75,) if series.style == "points" else (0, 1.5)
            _stroke(painter, pen, series.style, [start + QPointF(mark * line, 0) for mark in marks])
            painter.setPen(QColor("#222222"))
            painter.drawText(start + QPointF(1.9 * line, line / 3), series.label)


def _pen(series: Series, index: int) -> QPen:
    colour = "#5c4a32" if series.style == "ground" else COLOURS[index % len(COLOURS)]
    return QPen(
        QColor(colour), 1.6, Qt.PenStyle.DashLine if series.style == "dashes" else Qt.PenStyle.SolidLine
    )


def _stroke(painter: QPainter, pen: QPen, style: str, points: list[QPointF]) -> None:
    painter.setPen(pen)
    painter.setBrush(QColor("white"))
    if style == "points":
        for point in points:
            painter.drawEllipse(point, 3.5, 3.5)
    else:
        painter.drawPolyline(QPolygonF(points))
