"""The commands that make a model, or a layer for one."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from gistools.cli.common import DONE, Json, tally, telling
from gistools.problems import InputError, suggest


def new(
    kind: Annotated[
        str, typer.Argument(metavar="KIND", help="The kind of model, such as steady or unsteady.")
    ],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    crs: Annotated[
        str, typer.Option("--crs", metavar="CRS", help="Such as EPSG:32633; a section needs none.")
    ] = "",
    constituents: Annotated[
        str, typer.Option(metavar="NAMES", help="For water quality, such as oxygen,cbod.")
    ] = "",
    as_json: Json = False,
) -> None:
    """Make empty styled layers and a commented model file."""
    with telling(as_json) as console:
        import pyproj

        from gistools.schema.kinds import KINDS
        from gistools.schema.quality_settings import constituent_names
        from gistools.writing.templates import write_template

        if kind not in KINDS:
            raise InputError(f"There is no kind '{kind}'. {suggest(kind, KINDS)}")
        if not crs and not KINDS[kind].local:
            raise InputError("Give the CRS of the layers, as in --crs EPSG:32633.")
        try:
            system = pyproj.CRS.from_user_input(crs) if crs else None
        except pyproj.exceptions.CRSError:
            raise InputError(f"'{crs}' is not a CRS. Give a code such as EPSG:32633.") from None
        try:
            names = constituent_names(constituents)
        except ValueError as error:
            raise InputError(f"--constituents: {error}.") from None
        if names and "quality" not in KINDS[kind].settings.model_fields:
            raise InputError(f"The kind {kind} has no water quality. Leave out --constituents.")
        files = write_template(KINDS[kind], folder, system, names)
        text = (
            f"Draw the model in {folder / 'gis.gpkg'} with QGIS, then: thalweg check {folder / 'model.toml'}"
        )
        console.finish(DONE, [], text, files=files)


def sample(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]")] = None,
    folder: Annotated[
        Path | None, typer.Argument(metavar="[DIR]", help="Default: the sample's name.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the samples, or copy one out."""
    with telling(as_json) as console:
        from gistools.samples import copy_sample, list_samples

        if name is None:
            samples = list_samples()
            text = "\n".join(
                f"{key:<18}{about['kind']:<15}{about['title']}" for key, about in samples.items()
            )
            console.finish(DONE, [], text, samples=samples)
        else:
            model = copy_sample(name, folder or Path(name))
            console.finish(DONE, [], f"Copied. Next: thalweg run {model}", model=model)


def import_ras(
    project: Annotated[Path, typer.Argument(metavar="PROJECT.prj")],
    folder: Annotated[Path, typer.Argument(metavar="DIR")],
    crs: Annotated[
        str | None,
        typer.Option("--crs", metavar="CRS", help="Of its coordinates. Default: its projection file."),
    ] = None,
    plan: Annotated[str | None, typer.Option(help="Such as p02. Default: the current plan.")] = None,
    as_json: Json = False,
) -> None:
    """Turn a HEC-RAS project into layers and a model file."""
    with telling(as_json) as console:
        from gistools.ras import convert

        model, problems = convert.import_ras(project, folder, crs, plan)
        console.finish(
            DONE, problems, f"Imported, with {tally(problems)}. Next: thalweg run {model}", model=model
        )


def sections(
    terrain: Annotated[list[str], typer.Option(metavar="FILE", help="The DEM; repeat it for several tiles.")],
    out: Annotated[Path, typer.Option(metavar="FILE.gpkg")],
    reaches: Annotated[
        str | None, typer.Option(metavar="FILE", help="Generate sections along these.")
    ] = None,
    lines: Annotated[
        str | None, typer.Option(metavar="FILE", help="Or sample the terrain along these.")
    ] = None,
    layer: Annotated[str | None, typer.Option(help="The layer in that file.")] = None,
    spacing: Annotated[float | None, typer.Option(help="Metres between generated sections.")] = None,
    width: Annotated[float | None, typer.Option(help="Greatest length of a generated section.")] = None,
    z_unit: Annotated[str | None, typer.Option(help="Unit of the terrain's heights, such as ft.")] = None,
    as_json: Json = False,
) -> None:
    """Generate sections along centrelines, or give section lines their heights from a DEM."""
    with telling(as_json) as console:
        if (reaches is None) == (lines is None):
            raise InputError("Give either --reaches or --lines.")
        from gistools.cli.sections import make_sections

        console.progress("Cutting sections", None)
        count, problems = make_sections(
            "sections" if reaches is None else "reaches",
            {"source": reaches or lines, "layer": layer},
            {"source": terrain, "z_unit": z_unit},
            {"section_spacing": spacing, "section_width": width},
            out,
        )
        console.finish(DONE, problems, f"Wrote {count} sections to {out}.", file=out.absolute())
