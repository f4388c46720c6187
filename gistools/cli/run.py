"""The commands that check and solve a model, once or many times."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated, Any

import typer

from gistools.cli.common import DONE, WRONG_INPUT, Json, ModelFile, short, tally, telling
from gistools.cli.console import JsonLines, Terminal
from gistools.problems import Problem

Workers = Annotated[int | None, typer.Option(min=1, help="Processes to use. Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Of a Dask cluster to use instead.")]
Seed = Annotated[int | None, typer.Option(help="Of the random numbers.")]
StudyFolder = Annotated[Path | None, typer.Option(metavar="DIR", help="Default: a folder beside the model.")]


def run(
    model: ModelFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: results, beside the model.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Check a model, solve it and write styled results."""
    with telling(as_json) as console:
        from gistools.model import Model

        results = Model.open(model).run(out, progress=console.progress)
        summary = results.summary
        lines = [f"{one['topic']}: {one['figure']}" for one in summary["findings"]]
        if summary["cells"]:
            text = f"Solved {summary['cells']:,} cells in {summary['solve_seconds']:.2g} s"
            lines.append(f"{text}, with a balance error of {summary['balance_error']:.0e}.")
        _finish(console, results, "\n".join(lines))


def check(
    model: ModelFile,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where check.gpkg goes. Default: beside the model.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List every problem of a model, and map them in check.gpkg."""
    with telling(as_json) as console:
        from gistools.model import Model

        problems = Model.open(model).check(out, progress=console.progress)
        status = WRONG_INPUT if any(problem.severity == "error" for problem in problems) else DONE
        path = (out or (model if model.is_dir() else model.parent)).absolute() / "check.gpkg"
        text = f"The model {'cannot run yet' if status else 'can run'}: {tally(problems)}."
        if any(problem.geometry is not None for problem in problems):
            text += f" {short(path)} shows where."
        console.finish(status, problems, text, check=path)
    raise typer.Exit(status)


def calibrate(
    model: ModelFile,
    out: StudyFolder = None,
    method: Annotated[str | None, typer.Option(help="least_squares, or global.")] = None,
    validate_from: Annotated[
        str | None, typer.Option(metavar="TIME", help="Hold out the observations from then on.")
    ] = None,
    hold_out: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="An event, steady flow or station.")
    ] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Fit the [[parameters]] to the observations, and write a calibrated model."""
    options = {"method": method, "validate_from": validate_from, "hold_out": hold_out or None, "seed": seed}
    _study("calibrate", model, out, as_json, workers=workers, scheduler=scheduler, **options)


def sensitivity(
    model: ModelFile,
    out: StudyFolder = None,
    method: Annotated[str | None, typer.Option(help="one_at_a_time, morris or sobol.")] = None,
    samples: Annotated[int | None, typer.Option(help="Morris's paths, or Sobol's base samples.")] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Show how much each of the [[parameters]] moves the results."""
    _study(
        "sensitivity",
        model,
        out,
        as_json,
        workers=workers,
        scheduler=scheduler,
        method=method,
        samples=samples,
        seed=seed,
    )


def batch(
    model: ModelFile,
    out: StudyFolder = None,
    table: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table with a row for each scenario.")
    ] = None,
    samples: Annotated[int | None, typer.Option(help="Monte Carlo samples of the [[parameters]].")] = None,
    seed: Seed = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Run scenarios or samples, and map differences and chances. It resumes if it was stopped."""
    options = {"table": table and str(table.absolute()), "samples": samples, "seed": seed}
    _study("batch", model, out, as_json, workers=workers, scheduler=scheduler, **options)


def _study(command: str, model: Path, out: Path | None, as_json: bool, /, **options: Any) -> None:
    with telling(as_json) as console:
        from gistools.model import Model

        given = {name: value for name, value in options.items() if value is not None}
        results = getattr(Model.open(model), command)(out, progress=console.progress, **given)
        summary, lines = results.summary, []
        if command == "calibrate":
            for name, (low, high) in summary["calibration"]["intervals"].items():
                lines.append(f"{name} = {summary['parameters'][name]:.5g} (95 %: {low:.4g} to {high:.4g})")
            for name, after in summary["calibration"]["fit"].items():
                before = summary["calibration"]["fit_before"][name]
                lines.append(f"The RMSE of {name} went from {before['rmse']:.3g} to {after['rmse']:.3g}.")
            lines.append(f"The calibrated model is {short(results.folder / 'model.toml')}.")
        elif command == "batch":
            lines.append(
                f"{summary['batch']['members']:,} runs, of which {len(summary['batch']['failed']):,} failed."
            )
        else:
            lines.append(f"The tornado plot is {short(results.folder / 'tornado.png')}.")
        _finish(console, results, "\n".join(lines))


def _finish(console: JsonLines | Terminal, results: Any, text: str) -> None:
    problems = [Problem.from_dict(problem) for problem in results.summary["problems"]]
    text += f"\nOpen {short(results.folder / 'project.qgz')} in QGIS, or report.html beside it."
    console.finish(DONE, problems, text, results=results.folder, summary=results.summary)
