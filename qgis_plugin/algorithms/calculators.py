"""The engine's calculators."""

from __future__ import annotations

from typing import Any

from qgis import core

from ..compat import DECIMAL, ONE_FILE
from .base import Algorithm, copied


class Calculate(Algorithm):
    """One of the engine's calculators, as its schema describes it."""

    def __init__(self, about: dict[str, Any]) -> None:
        super().__init__()
        self.about, self.key, self.title = about, about["name"].replace("-", ""), about["title"]

    def shortHelpString(self) -> str:
        """The calculator's help, and its source."""
        return f"{self.about['help']} {self.about['source']}"

    def createInstance(self) -> Algorithm:
        """Make a fresh copy for the same calculator."""
        return Calculate(self.about)

    def group(self) -> str:
        """The title of its group in the toolbox."""
        return "Calculators"

    def groupId(self) -> str:
        """The name of that group."""
        return "calculators"

    def initAlgorithm(self, config: Any = None) -> None:
        """Declare a parameter for each of the calculator's inputs, and an output for each answer."""
        for field in self.about["inputs"]:
            name, title, choices = field["name"].upper(), _titled(field), field["choices"]
            if name in ("SITES", "OUT"):  # these have an algorithm of their own
                continue
            if name == "TABLE":
                parameter = _table_parameter()
            elif choices:
                parameter = core.QgsProcessingParameterEnum(
                    name, title, choices, False, choices.index(field["default"])
                )
            else:
                optional = not field["required"]
                parameter = core.QgsProcessingParameterNumber(
                    name, title, DECIMAL, field["default"], optional
                )
            self.addParameter(parameter)
        for field in self.about["outputs"]:
            kind = (
                core.QgsProcessingOutputNumber
                if field["type"] == "number"
                else core.QgsProcessingOutputString
            )
            self.addOutput(kind(field["name"].upper(), _titled(field)))

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        """Run `thalweg calc`, and log and return its answers."""
        words: list[object] = []
        for field in self.about["inputs"]:
            name = field["name"].upper()
            if field["choices"]:
                words += [
                    f"--{field['name']}",
                    field["choices"][self.parameterAsEnum(parameters, name, context)],
                ]
            elif text := self.parameterAsString(parameters, name, context):
                number = self.parameterAsDouble(parameters, name, context)
                words += [f"--{field['name']}", number if field["type"] == "number" else text]
        answer = self.call(feedback, "calc", self.about["name"], *words).done
        for field in self.about["outputs"]:
            value = answer.get(field["name"], "")
            feedback.pushInfo(
                f"{_titled(field)}: {value if isinstance(value, str) else format(value, '.5g')}"
            )
        return {field["name"].upper(): answer.get(field["name"]) for field in self.about["outputs"]}


class ClassifySwelling(Algorithm):
    """Classes sites or canal reaches by whether their overburden holds down a swelling clay, and gives the
    least ash that would. Each value comes from a field, or else from the number. Without a table of your
    own, the pressures are those of one bentonite. A mix that was not tested is not guessed at."""

    key, title = "classifyswelling", "Classify swelling clay"

    def __init__(self, about: dict[str, Any]) -> None:
        super().__init__()
        self.about, self.numbers = about, [one for one in about["inputs"] if one["type"] == "number"]

    def createInstance(self) -> Algorithm:
        """Make a fresh copy for the same calculator."""
        return ClassifySwelling(self.about)

    def initAlgorithm(self, config: Any = None) -> None:
        """Declare the sites, a field and a number for each value, the tests and the output file."""
        self.addParameter(core.QgsProcessingParameterFeatureSource("INPUT", "Sites or reaches"))
        for field in self.numbers:
            name, title = field["name"].upper(), _titled(field)
            self.addParameter(
                core.QgsProcessingParameterField(
                    f"{name}_FIELD", f"{title}: field", None, "INPUT", optional=True
                )
            )
            self.addParameter(
                core.QgsProcessingParameterNumber(name, title, DECIMAL, field["default"], True, 0)
            )
        self.addParameter(_table_parameter())
        self.addParameter(
            core.QgsProcessingParameterFileDestination("OUTPUT", "Classified sites", "GeoPackage (*.gpkg)")
        )

    def processAlgorithm(self, parameters: Any, context: Any, feedback: Any) -> dict[str, Any]:
        """Run `thalweg calc swelling` on the sites, and load the layer that it writes."""
        out = self.parameterAsFileOutput(parameters, "OUTPUT", context)
        words = [
            "--sites",
            copied(self.parameterAsSource(parameters, "INPUT", context), context),
            "--out",
            out,
        ]
        for name in (*(field["name"] for field in self.numbers), "table"):
            given = (
                self.parameterAsString(parameters, key.upper(), context) for key in (f"{name}_field", name)
            )
            if value := next(filter(None, given), None):
                words += [f"--{name}", value]
        feedback.pushInfo(self.call(feedback, "calc", "swelling", *words).done["message"])
        context.addLayerToLoadOnCompletion(
            out, context.LayerDetails("Swelling clay", context.project(), "OUTPUT")
        )
        return {"OUTPUT": out}


def _table_parameter() -> Any:
    title = "Your own tests: lime, gypsum, ash, curing and pressure"
    return core.QgsProcessingParameterFile("TABLE", title, ONE_FILE, optional=True)


def _titled(field: dict[str, Any]) -> str:
    return f"{field['help']} ({field['unit']})" if field["unit"] else str(field["help"])
