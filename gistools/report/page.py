"""Puts the page together."""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Mapping, Sequence
from functools import cache
from hashlib import sha256
from importlib.resources import files
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from gistools.reading.inputs import Inputs
from gistools.report import charts, trust, wording
from gistools.report.blocks import COLOURS, Bars, Chart, Story
from gistools.report.maps import draw_map
from gistools.writing.failures import writing
from gistools.writing.outputs import RasterOutput, VectorOutput


def write_report(
    path: Path,
    story: Story,
    summary: Mapping[str, Any],
    vectors: Sequence[VectorOutput],
    rasters: Sequence[RasterOutput],
    inputs: Inputs,
    view: Sequence[float] | None = None,
) -> None:
    """Write report.html from a kind's story and its results. `summary` is what summary.json holds."""
    style, script = (
        (files(__package__) / "templates" / name).read_text("utf-8") for name in ("report.css", "map.js")
    )
    template = _environment().get_template("report.html")
    page = template.render(
        summary=summary,
        lead=story.lead,
        doubts=trust.doubts(summary),
        findings=[*story.findings, *trust.fit_findings(summary)],
        map=draw_map(vectors, rasters, story.flow_rasters, inputs.terrain, view),
        crs=inputs.crs,
        sections=[
            *story.sections,
            *trust.fit_section(summary),
            *(trust.balance_section(summary, not story.tells_boundaries) if story.has_balance else ()),
        ],
        warnings=[problem for problem in summary["problems"] if problem["severity"] != "note"],
        notes=[problem for problem in summary["problems"] if problem["severity"] == "note"],
        style=style,
        script=script,
        script_hash=b64encode(sha256(script.encode()).digest()).decode(),
    )
    with writing(path):
        # A file name that is not valid text must not fail a finished run.
        path.write_bytes(page.encode("utf-8", "replace"))


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {
        "draw": charts.draw,
        "draw_bars": charts.draw_bars,
        "BOX": charts.BOX,
        "COLOURS": COLOURS,
        "count": wording.count,
    }
    environment.tests["chart"] = lambda block: isinstance(block, Chart)
    environment.tests["bars"] = lambda block: isinstance(block, Bars)
    environment.filters["letter"] = lambda index: chr(ord("A") + index % 26)
    return environment
