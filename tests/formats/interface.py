"""Lists all that a user's program, script or model file may name, so that a release can be held to it.

    python -m tests.formats.interface > tests/formats/interface-VERSION.tsv

An interface maps the path of each thing, such as "command/run/--out", to its traits, such as its default.
"""

import importlib
import inspect
import json
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import distribution
from pathlib import Path

import typer.main

import gistools
from gistools.cli.app import app
from gistools.samples import list_samples
from gistools.schema.export import describe
from gistools.schema.kinds import KINDS
from gistools.schema.settings import LayerSource
from tests.support.layers import ROOT
from tests.support.qgis_runner import environment, require_qgis

HERE = Path(__file__).parent
# Attributes that `__init__` sets show only on an instance. These are the arguments that make one.
EXAMPLES = {
    "Model": ["steady"],
    "Results": [HERE / "1" / "canal" / "results"],
    "Problem": ["note", "text"],
    **{name: ["text"] for name in ("ThalwegError", "InputError", "RunError")},
}


def python_names():
    """Each name in an `__all__`, with its arguments and members."""
    for file in sorted(file for top in ("gistools", "solvers") for file in (ROOT / top).rglob("*.py")):
        if "\n__all__" in file.read_text("utf-8"):
            module = ".".join(file.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
            for name in importlib.import_module(module).__all__:
                yield from _object(f"python/{module}.{name}", getattr(sys.modules[module], name))


def _object(path, thing):
    if not callable(thing):
        yield path, {"is": "attribute"}
        return
    yield path, {"is": "class" if inspect.isclass(thing) else "callable"}
    for place, argument in enumerate(inspect.signature(thing).parameters.values()):
        traits = {"is": argument.kind.description}
        if argument.kind < argument.KEYWORD_ONLY:
            traits["place"] = place
        if argument.default is not argument.empty:
            traits["default"] = repr(argument.default)
        elif argument.kind not in (argument.VAR_POSITIONAL, argument.VAR_KEYWORD):
            traits["required"] = True
        yield f"{path}/({argument.name})", traits
    if inspect.isclass(thing):
        yield from _members(path, thing)


def _members(path, cls):
    for base in cls.__mro__[1:-1]:
        yield f"{path}/base {base.__name__}", {}
    instance = cls(*EXAMPLES[cls.__name__]) if cls.__name__ in EXAMPLES else cls
    for name in dir(instance):
        if not name.startswith("_") and not hasattr(Exception, name):
            # Taken from the class, a method shows `self`, which tells it from a class method.
            yield from _object(f"{path}/{name}", getattr(cls, name, None))


def commands():
    """Each command, with its arguments and flags."""
    main = typer.main.get_command(app)
    for name, command in {"thalweg": main, **main.commands}.items():
        yield f"command/{name}", {}
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        for one in command.params:
            traits = _traits(required=one.required, default=one.default, repeats=one.multiple or None)
            if one in arguments:  # the user never types its name
                yield f"command/{name}/argument {arguments.index(one) + 1}", traits
            else:
                for flag in (*one.opts, *one.secondary_opts):
                    yield f"command/{name}/{flag}", traits | {"takes_value": not one.is_flag}


def calculators():
    """Each calculator, with its options and the keys of its answer."""
    for one in describe()["calculators"]:
        yield (path := f"calculator/{one['name']}"), {}
        for field in one["inputs"]:
            yield from _field(f"{path}/--{field['name'].replace('_', '-')}", field)
        for field in one["outputs"]:
            yield f"{path}/answer {field['name']}", _traits(unit=field["unit"])


def kinds():
    """Each kind of model, with its layers, their fields, and its settings."""
    constituents = list(describe()["inflow_fields"])
    for name, kind in KINDS.items():
        yield f"kind/{name}", {}
        full = kind.carrying(constituents) if "quality" in kind.settings.model_fields else kind
        for role in full.roles:
            yield (path := f"kind/{name}/layer {role.name}"), _traits(required=role.required)
            yield from ((f"{path}/as {shape}", {}) for shape in role.geometry)
            for field in role.fields:
                yield from _field(f"{path}/{field.name}", vars(field))
        schema = kind.settings.model_json_schema()
        del schema["properties"]["layers"]["additionalProperties"]  # listed once, as layer options
        yield f"kind/{name}/settings", {}
        yield from _settings(f"kind/{name}/settings", schema, schema["$defs"])
    yield "layer options", {}
    yield from _settings("layer options", LayerSource.model_json_schema(), {})


def _field(path, field):
    yield path, _traits(required=field["required"], default=field["default"], unit=field["unit"])
    yield from ((f"{path}/={choice}", {}) for choice in field["choices"])


def _settings(path, schema, tables):
    """Walk a JSON schema, through its references, lists and alternatives."""
    if "$ref" in schema:
        schema = tables[schema["$ref"].rpartition("/")[2]]
    for choice in schema.get("enum", [schema["const"]] if "const" in schema else []):
        yield f"{path}/={choice}", {}
    for inner in (*schema.get("anyOf", ()), schema.get("items"), schema.get("additionalProperties")):
        if isinstance(inner, dict):
            yield from _settings(path, inner, tables)
    for name, about in schema.get("properties", {}).items():
        default = None if "$ref" in about else about.get("default")  # a table may gain settings
        required = name in schema.get("required", ())
        yield f"{path}/{name}", _traits(required=required, default=default, unit=about.get("unit"))
        yield from _settings(f"{path}/{name}", about, tables)


def _traits(required=False, **others):
    given = {name: value for name, value in others.items() if value not in (None, "", [], {})}
    return given | ({"required": True} if required else {})


def engine_interface():
    """All but the plugin."""
    samples = [(f"sample/{name}", {}) for name in list_samples()]
    quantities = [
        (f"quantity/{name}", _traits(unit=row["unit"])) for name, row in describe()["quantities"].items()
    ]
    return dict([*python_names(), *commands(), *calculators(), *kinds(), *samples, *quantities])


def plugin_interface():
    """The Processing algorithms, as QGIS sees them."""
    python = require_qgis()
    with tempfile.TemporaryDirectory() as scratch:
        # Laid out as in the zip, which would take long to build.
        plugin = shutil.copytree(ROOT / "qgis_plugin", Path(scratch) / "thalweg")
        tools = distribution("qgis-plugin-tools").locate_file("qgis_plugin_tools")
        shutil.copytree(str(tools), plugin / "qgis_plugin_tools")
        (plugin / "calculators.json").write_text(json.dumps(describe()["calculators"]))
        done = subprocess.run(
            [python, HERE / "list_algorithms.py", scratch],
            env=environment() | {"QGIS_CUSTOM_CONFIG_PATH": scratch, "XDG_RUNTIME_DIR": scratch},
            capture_output=True,
            encoding="utf-8",
            timeout=300,
        )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def read_interface(path):
    """Read a stored list."""
    rows = (line.partition("\t") for line in path.read_text("utf-8").splitlines())
    return {name: json.loads(traits or "{}") for name, _, traits in rows}


def breaches(released, present):
    """The ways in which a program written for the released interface would now go wrong."""
    found = [f"{path} is gone" for path in released if path not in present]
    for path, traits in present.items():
        before = released.get(path, {})
        found += [
            f"{path}: {name} was {value!r}, and is {traits.get(name)!r}"
            for name, value in before.items()
            if name != "required" and traits.get(name) != value
        ]
        # Only a new thing, such as a new command, may need what no released program gives.
        if traits.get("required") and not before.get("required") and path.rpartition("/")[0] in released:
            found.append(f"{path} is now required")
    return found


if __name__ == "__main__":
    print(f"Listing {Path(gistools.__file__).parents[1]}", file=sys.stderr)
    for path, traits in (engine_interface() | plugin_interface()).items():
        print(f"{path}\t{json.dumps(traits, ensure_ascii=False)}" if traits else path)
