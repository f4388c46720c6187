"""The calculators. Each is worked out by the function of its name in `solvers.calculators`."""

from __future__ import annotations

from dataclasses import dataclass, replace

from gistools.schema.fields import Field
from gistools.schema.roles import FRICTION
from gistools.schema.structure_roles import GATE_LAWS


@dataclass(frozen=True)
class Calculator:
    """A calculator's options and answers, from which its command, algorithm and help are made."""

    name: str
    title: str
    help: str
    inputs: tuple[Field, ...]
    outputs: tuple[Field, ...]
    source: str = ""

    @property
    def file_options(self) -> tuple[Field, ...]:
        """The inputs that name a file, which are those of type text."""
        return tuple(field for field in self.inputs if field.type == "text")


def _number(name: str, about: str, unit: str = "m", default: float | None = None) -> Field:
    return Field(name, "number", about, unit, default=default)


def _needed(name: str, about: str, unit: str = "m") -> Field:
    return Field(name, "number", about, unit, required=True)


_DISCHARGE, _REGIME = _number("discharge", "Discharge", "m³/s"), Field("regime", "text", "Regime")
_CHANNEL = _number("channel_width", "Width of the channel, if more than that of the structure")
_CANAL = (
    _needed("width", "Bed width"),
    _number("side_slope", "Side slope, horizontal per vertical", "", 0.0),
    replace(FRICTION[0], help="Manning's n"),
    *FRICTION[1:],
)
_UNIT_DISCHARGE = _number("unit_discharge", "Discharge for each metre of width", "m²/s")
_FIRST, _SECOND = _number("y1", "Depth before the jump"), _number("y2", "Depth after it")
_LOSS, _FROUDE = _number("head_loss", "Head loss"), _number("froude", "Froude number before", "")
_PLATES = ("none", *(f"{height}x{length}" for height in (1, 0.5, 0.25) for length in (2.5, 2, 1.5)))

CALCULATORS = {
    one.name: one
    for one in (
        Calculator(
            "gate",
            "Slide gate",
            "The discharge under a slide gate, or the opening that passes one. Give one of the two.",
            (
                _needed("upstream", "Depth upstream, above the sill"),
                _number("downstream", "Depth downstream, above the sill", default=0.0),
                _number("width", "Width of the gate", default=1.0),
                _number("opening", "Opening"),
                _DISCHARGE,
                _CHANNEL,
                _number("contraction", "Contraction of the jet", "", 0.61),
                Field("law", "choice", "Law", default="momentum", choices=GATE_LAWS),
            ),
            (
                _DISCHARGE,
                _number("opening", "Opening"),
                _REGIME,
                _number("coefficient", "Coefficient, on the depth upstream", ""),
                _number("depth_behind", "Depth just behind the gate"),
            ),
        ),
        Calculator(
            "weir",
            "Weir",
            "The discharge over a weir, or the head that passes one. Give one of the two.",
            (
                Field(
                    "type",
                    "choice",
                    "Type; weir is broad-crested",
                    default="weir",
                    choices=("weir", "sharp_weir", "duckbill", "side_weir", "v_notch"),
                ),
                _number("head", "Level upstream, above the crest"),
                _DISCHARGE,
                _number("width", "Length of the crest"),
                _number("tailwater", "Level downstream, above the crest", default=0.0),
                _number("angle", "Angle of a V-notch", "°", 90.0),
                _number("coefficient", "Coefficient of discharge, if not that of the type", ""),
                _number("height", "Height of the crest above the bed; empty is a still pool"),
                _CHANNEL,
            ),
            (
                _DISCHARGE,
                _number("head", "Head"),
                _REGIME,
                _number("sensitivity", "Sensitivity to level", "1/m"),
            ),
        ),
        Calculator(
            "normal-depth",
            "Normal depth",
            "The depths of uniform and of critical flow in a trapezoid. Give one kind of friction.",
            (replace(_DISCHARGE, required=True), _needed("slope", "Fall per metre", ""), *_CANAL),
            (
                _number("depth", "Normal depth"),
                _number("area", "Flow area", "m²"),
                _number("velocity", "Velocity", "m/s"),
                _number("froude", "Froude number", ""),
                _number("critical_depth", "Critical depth"),
            ),
        ),
        Calculator(
            "tidal-inlet",
            "Tidal inlet",
            "The tide in a basin that fills through one channel. Give one kind of friction.",
            (
                _needed("amplitude", "Amplitude at sea"),
                _number("period", "Period", "s", 44712.0),
                _needed("basin_area", "Area of the basin", "m²"),
                _needed("length", "Length of the channel"),
                _needed("depth", "Its depth at mean level"),
                *_CANAL,
            ),
            (
                _number("amplification", "Amplification", ""),
                _number("amplitude", "Amplitude in the basin"),
                _number("phase", "Lag behind the sea", "°"),
                _number("discharge", "Peak discharge", "m³/s"),
                _number("velocity", "Peak velocity", "m/s"),
                _number("tidal_prism", "Volume of each flood", "m³"),
            ),
        ),
        Calculator(
            "jump",
            "Hydraulic jump",
            "The jump on a level floor. Give the head that it loses, or its first depth.",
            (replace(_UNIT_DISCHARGE, required=True), _LOSS, _FIRST),
            (
                _FIRST,
                _SECOND,
                _LOSS,
                _number("energy1", "Specific energy before"),
                _number("energy2", "Specific energy after"),
                _FROUDE,
                _number("length", "Length, as five times the height"),
                _number("critical_depth", "Critical depth"),
            ),
            "Bélanger's equation, solved exactly.",
        ),
        Calculator(
            "adverse-jump",
            "Jump on a rising floor",
            "Whether a jump forms and stays in a rising basin. For its depth, give the Froude number "
            "or the flow.",
            (
                replace(_FIRST, required=True),
                _needed("slope", "Rise of the floor for each metre", ""),
                _needed("length", "Length of the basin"),
                _FROUDE,
                _UNIT_DISCHARGE,
                _number("sill", "Height of an end sill", default=0.0),
                _number("drag", "Its drag coefficient, on the velocity at the toe", ""),
                _number("divergence", "Angle of each wall", "°", 0.0),
                _number("width", "Width at the toe"),
            ),
            (
                _FROUDE,
                _number("least_froude", "Least Froude number for a free jump", ""),
                _SECOND,
                _number("least_manning", "Least Manning's n for it to stay", "s/m^⅓"),
                _number("greatest_chezy", "Greatest Chézy's C", "m^0.5/s"),
            ),
            "Derived from the force balance of Khalili Shayan and Farhoudi (2013), with a straight profile.",
        ),
        Calculator(
            "intake",
            "Vertical intake",
            "The submergence that keeps air out of an intake, and the gain from anti-vortex plates.",
            (
                replace(_DISCHARGE, required=True),
                _needed("diameter", "Diameter"),
                Field(
                    "plates",
                    "choice",
                    "Height x length of the plates, in diameters",
                    default="none",
                    choices=_PLATES,
                ),
                _number("coefficient", "Coefficient to read their gain at, if not the intake's", ""),
            ),
            (
                _number("froude", "Froude number in the pipe", ""),
                _number("submergence", "Critical submergence"),
                _number("coefficient", "Discharge coefficient at it", ""),
                _number("gain", "Gain from the plates", "%"),
                _number("submergence_with_plates", "Critical submergence with them"),
                _number("gordon", "Gordon's submergence, approached evenly"),
                _number("gordon_sideways", "Gordon's, approached from the side"),
            ),
            "Tests on a pipe of 70 mm, Journal of Hydraulic Structures 1(2), 2013; and Gordon (1970).",
        ),
        Calculator(
            "swelling",
            "Swelling clay",
            "The swelling pressure of a treated clay, and the least ash that keeps it under an overburden.",
            (
                _number("lime", "Lime", "%", 3.0),
                _number("gypsum", "Gypsum", "%", 0.0),
                _number("ash", "Rice husk ash", "%"),
                _number("curing", "Curing time", "days", 0.0),
                _number("overburden", "Overburden", "kPa"),
                Field("table", "text", "File of your own tests: lime, gypsum, ash, curing and pressure"),
                Field("sites", "text", "A layer to classify; an option may then name one of its fields"),
                Field("out", "text", "The GeoPackage to write those sites to"),
            ),
            (
                _number("pressure", "Swelling pressure", "kPa"),
                _number("margin", "Overburden to spare", "kPa"),
                _number("least_ash", "Least ash", "%"),
            ),
            "Tests on one bentonite, Journal of Hydraulic Structures 4(2), 2018, Table 5.",
        ),
    )
}
