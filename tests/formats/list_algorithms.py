"""Run by QGIS's own Python: prints the Processing algorithms of the plugin in a folder, as JSON."""

import importlib
import json
import os
import sys

from qgis import core


def algorithms(provider):
    """Each algorithm, with its parameters and outputs."""
    for algorithm in provider.algorithms():
        yield (path := f"algorithm/{algorithm.id()}"), {}
        for parameter in algorithm.parameterDefinitions():
            traits, default = {"is": parameter.type()}, parameter.defaultValue()
            if isinstance(default, int | float | str):
                traits["default"] = default
            elif not parameter.flags() & parameter.FlagOptional:
                traits["required"] = True
            yield f"{path}/{parameter.name()}", traits
            # A script gives a choice by its number.
            for place, choice in enumerate(parameter.options() if parameter.type() == "enum" else ()):
                yield f"{path}/{parameter.name()}/={choice}", {"place": place}
        for output in algorithm.outputDefinitions():
            yield f"{path}/output {output.name()}", {"is": output.type()}


if __name__ == "__main__":
    application = core.QgsApplication([], False)
    application.initQgis()
    sys.path.insert(0, sys.argv[1])
    provider = importlib.import_module("thalweg.provider").Provider()
    application.processingRegistry().addProvider(provider)
    print(json.dumps(dict(algorithms(provider))), flush=True)
    os._exit(0)  # QGIS may crash while Python tears it down
