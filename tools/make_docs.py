"""Write the generated parts of the docs: the reference, and the pictures. It needs QGIS and xvfb.

python -m tools.make_docs
"""

from __future__ import annotations

import tempfile
from pathlib import Path

from PIL import Image

from gistools import Model
from gistools.samples import copy_sample
from gistools.writing.reference import reference_markdown
from tests.plugin.desktop import run_desktop
from tests.support.qgis_runner import probe

DOCS = Path(__file__).parent.parent / "docs"
SCREENSHOTS = ("setup", "new-model", "layers", "problems", "fields", "flood", "catchment")


def keep(source: Path, name: str) -> None:
    """Save a picture in docs/images, with a palette, which makes the file a quarter of the size."""
    picture = (
        Image.open(source)
        .convert("RGB")
        .quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=3, dither=Image.Dither.NONE)
    )
    picture.save(DOCS / "images" / f"{name}.png", optimize=True)


if __name__ == "__main__":
    (DOCS / "reference.md").write_text(reference_markdown(), encoding="utf-8")
    (DOCS / "images").mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        probe(Model.open(copy_sample("river-backwater", folder / "river")).run().folder, folder / "maps")
        keep(folder / "maps" / "layout.png", "river-backwater")
        outcomes = run_desktop(folder, ["install_the_zip", "tutorial", "map_a_whole_catchment"])
        if any(outcomes.values()):
            raise SystemExit("\n".join(filter(None, outcomes.values())))
        for name in SCREENSHOTS:
            keep(folder / f"{name}.png", name)
