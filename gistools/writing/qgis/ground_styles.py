"""The styles of the groundwater kinds' layers."""

from __future__ import annotations

from collections.abc import Callable
from xml.etree.ElementTree import Element

import numpy as np

from gistools.writing.outputs import VectorOutput
from gistools.writing.qgis import renderers, symbols
from gistools.writing.qgis.symbols import INK

# The colour and the width in mm of each style of line, for the report too.
LINES = {
    "contours": ("#7a4a12", 0.25),
    "flow_lines": ("#08519c", 0.3),
    "phreatic": ("#0072b2", 0.7),
    "cutoffs": ("#000000", 1.0),
    "seeping": ("#009e73", 0.9),
    "outline": (INK, 0.3),
}


def _line(output: VectorOutput) -> list[Element]:
    return [renderers.single(symbols.line(*LINES[output.style]))]


def _contours(output: VectorOutput) -> list[Element]:
    return [*_line(output), symbols.line_labels('"head"', {"size": 7, "colour": "#543005"}, 4)]


def _flow_lines(output: VectorOutput) -> list[Element]:
    line = symbols.line(*LINES["flow_lines"])
    line.append(symbols.arrow("true", "false", 1, 0.55))
    return [renderers.single(line)]


def _seeping(output: VectorOutput) -> list[Element]:
    daily = 'abs("discharge") * 86400'
    digits = f"min(max(2 - floor(log10({daily} + 1e-9)), 0), 6)"
    direction = "if(\"discharge\" < 0, ' out', ' in')" if "type" in output.frame else "''"
    text = f"concat(\"name\", ': ', format_number({daily}, {digits}), ' m³/day', {direction})"
    return [*_line(output), symbols.line_labels(text, {"size": 8, "colour": "#00664a"}, 8, beside=True)]


def _uplift(output: VectorOutput) -> list[Element]:
    text = "concat('Uplift ', format_number(\"force\", 0), ' kN/m')"
    return [
        renderers.single(symbols.fill("#d55e00", 45, "#d55e00", 0.35)),
        symbols.labels(text, {"size": 8, "colour": "#8c2d04"}, 7, "centroid($geometry)", over=True),
    ]


def _arrows(output: VectorOutput) -> list[Element]:
    fast = float(np.percentile(output.frame["velocity"], 95)) or 1.0
    return [renderers.single(symbols.pointer('"azimuth"', f'5 * sqrt(min("velocity" / {fast:.3e}, 1.5))'))]


GROUND_STYLES: dict[str, Callable[[VectorOutput], list[Element]]] = dict.fromkeys(LINES, _line)
GROUND_STYLES |= {"contours": _contours, "flow_lines": _flow_lines, "seeping": _seeping}
GROUND_STYLES |= {"uplift": _uplift, "arrows": _arrows}
