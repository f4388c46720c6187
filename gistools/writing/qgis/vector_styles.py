"""The styles of vector layers, shared by the GeoPackages and the project."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import cycle
from xml.etree.ElementTree import Element

import numpy as np
import shapely

from gistools.schema.fields import Role
from gistools.schema.quantities import BANK_CLASSES, QUALITY_CLASSES, find_quantity, quantity
from gistools.writing.outputs import VectorOutput
from gistools.writing.qgis import renderers, symbols
from gistools.writing.qgis.classes import classify
from gistools.writing.qgis.ground_styles import GROUND_STYLES
from gistools.writing.qgis.markup import column, literal, style, tag
from gistools.writing.qgis.renderers import Entry
from gistools.writing.qgis.symbols import INK, WHITE
from gistools.writing.qgis.thinning import SPACING, STILL, has_room

FLOW_WIDTH = 1.2  # mm
ARROW_GAP = 14  # mm, at least
LABEL_GAP = 15
GREY = "#969696"
CLASS_COLOURS = dict(zip(QUALITY_CLASSES, ("#b8e0d2", "#f0e442", "#e69f00", "#a33800"), strict=True))
ZONE_COLOURS = ("#d55e00", "#000000", "#009e73", "#e69f00", "#0072b2")

# Colours by Masataka Okabe and Kei Ito, made for colour-blind readers; the shapes differ as well.
BOUNDARY_MARKERS = {
    "discharge": ("triangle", "#009e73", 4.4),
    "level": ("square", "#e69f00", 3.3),
    "tide": ("diamond", "#cc79a7", 4.4),
    "normal_depth": ("pentagon", "#d55e00", 4.0),
    "critical": ("star", "#f0e442", 5.0),
    "rating": ("hexagon", "#56b4e9", 4.0),
}
_WEIR, _GATE, _PIPE = ("triangle", "#543005", 3.6), ("square", "#000000", 2.8), ("diamond", "#7f7f7f", 3.8)
STRUCTURE_MARKERS = dict.fromkeys(("weir", "sharp_weir", "duckbill", "side_weir", "v_notch", "rating"), _WEIR)
STRUCTURE_MARKERS |= dict.fromkeys(("gate", "flap_gate", "orifice", "module"), _GATE)
STRUCTURE_MARKERS |= {
    "bridge": ("cross_fill", "#543005", 3.8),
    "culvert": _PIPE,
    "siphon": _PIPE,
    "pump": ("pentagon", "#cc79a7", 4.0),
}
_GRADES = ("#009e73", "#f0e442", "#d55e00")
_SENSITIVITIES = dict(zip(("low", "moderate", "high"), _GRADES, strict=True))
# For each column of the offtakes that has a style: its title, and the colour of each class.
OFFTAKE_CLASSES = {
    "level_sensitivity_class": ("Sensitivity to level", _SENSITIVITIES),
    "opening_sensitivity_class": ("Sensitivity to opening", _SENSITIVITIES),
    "adequacy_class": ("Adequacy", dict(zip(("good", "fair", "poor"), _GRADES, strict=True))),
}
BANDS = {
    "classes": CLASS_COLOURS,
    "banks": dict(zip(BANK_CLASSES[::-1], CLASS_COLOURS.values(), strict=True)),
}
PROBLEM_MARKERS = {
    "error": ("diamond", "#d55e00", 5.2),
    "warning": ("triangle", "#f0e442", 4.6),
    "note": ("circle", "#56b4e9", 2.8),
}
_OTHER_MARKER = ("circle", GREY, 3.0)
_ROLE_COLOURS = {"reaches": "#0072b2", "sections": "#6b5b45", "sources": "#cc79a7", "stations": WHITE}
_ROLE_COLOURS |= {"domain": INK, "zones": "#e69f00", "breaklines": "#8c510a", "boundaries": "#009e73"}
_ROLE_COLOURS |= {"cutoffs": INK, "rivers": "#0072b2", "structures": "#543005", "basins": "#56b4e9"}


def result_styles(output: VectorOutput) -> dict[str, Element]:
    """A layer's styles by name, the default first."""
    names = (output.quantity, *output.alternatives)
    if output.style == "offtakes":
        return {OFFTAKE_CLASSES[name][0]: _result_style(replace(output, quantity=name)) for name in names}
    if output.style != "flow":
        return {output.name: _result_style(output)}
    return {quantity(name).title: _result_style(replace(output, quantity=name)) for name in names}


def input_style(role: Role, geometry: str, fields: Iterable[str], labelled: bool = True) -> Element:
    """The style of an input layer whose geometry is "point", "line" or "polygon"."""
    columns = {name.strip().casefold(): column(name) for name in fields}
    colour = _ROLE_COLOURS.get(role.name, GREY)
    if geometry == "polygon":
        return style(renderers.single(symbols.fill(colour, 0 if role.name == "domain" else 40, colour, 0.3)))
    if geometry == "line":
        line = symbols.line(colour, 0.3 if role.name == "sections" else 0.8)
        if role.name == "reaches":  # the drawn direction matters, so show it
            line.append(symbols.arrow("true", "false", 1))
        return style(renderers.single(line))
    if role.name == "boundaries" and "type" in columns:
        entries = _marker_entries(BOUNDARY_MARKERS, role.field("type").choices)
        entries.append(Entry("Other", symbols.marker(*_OTHER_MARKER, INK)))
        renderer = renderers.categorized(f"replace(lower(trim({columns['type']})), ' ', '_')", entries)
    else:
        renderer = renderers.single(symbols.marker("circle", colour, 2.6, INK))
    if not labelled or "name" not in columns:
        return style(renderer)
    return style(renderer, symbols.labels(columns["name"], {"size": 8}, 6), labelsEnabled=1)


def mesh_outline_style(bed: np.ndarray | None) -> Element:
    """Triangles with their edges, coloured by the bed where it is known."""
    if bed is None or not np.isfinite(bed).all():
        return style(renderers.single(symbols.fill(WHITE, 0, INK, 0.08)))
    classes = classify(quantity("bed"), bed)
    entries = [
        Entry(f"Bed {one.label}", symbols.fill(one.colour, 150, INK, 0.08), (one.lower, one.upper))
        for one in classes
    ]
    return style(renderers.graduated('"bed"', entries))


def _result_style(output: VectorOutput) -> Element:
    parts = _STYLES[output.style](output)
    aliases = (
        tag("alias", field=name, name=found.title)
        for name in output.frame.columns
        if (found := find_quantity(name))
    )
    helper = tag("field", tag("editWidget", type="Hidden"), name=SPACING)
    return style(
        *parts,
        tag("aliases", *aliases),
        tag("fieldConfiguration", helper),
        tag("previewExpression", '"name"') if "name" in output.frame else None,
        labelsEnabled=any(part.tag == "labeling" for part in parts),
    )


def _renderer(output: VectorOutput, entries: Sequence[Entry], expression: str = "") -> Element:
    """The plainest renderer that can do the job, since users go on to edit it."""
    names = output.frame["profile"].dropna().unique() if "profile" in output.frame else ()
    profiles = [str(name) for name in names]
    if any(profiles):
        return renderers.rule_based(expression, entries, profiles, output.shown_profile or profiles[-1])
    if all(entry.bounds for entry in entries):
        return renderers.graduated(expression, entries)
    if all(entry.value is not None for entry in entries):
        return renderers.categorized(expression, entries)
    if not entries[0].label:
        return renderers.single(entries[0].symbol)
    return renderers.rule_based(expression, entries)


def _flow(output: VectorOutput) -> list[Element]:
    frame, shown = output.frame, quantity(output.quantity)
    values = frame[shown.name].to_numpy(dtype=float, na_value=np.nan)
    expression, arrows = column(shown.name), []
    if "discharge" in frame:
        room = has_room(ARROW_GAP, frame.crs is not None)
        arrows = [symbols.arrow(f'coalesce(abs("discharge"), 0) > {STILL} AND {room}', '"discharge" < 0', 2)]
        if shown.directed and (values < 0).any():  # the arrows tell the sign
            values, expression = np.abs(values), f"abs({expression})"

    def entry(label: str, colour: str, bounds: tuple[float, float] | None = None) -> Entry:
        casing, core = symbols.stroke(INK, FLOW_WIDTH + 0.4), symbols.stroke(colour, FLOW_WIDTH, 1)
        return Entry(label, symbols.symbol("line", casing, core, *arrows), bounds)

    classes = classify(shown, values)
    bounds = [(each.lower, each.upper) for each in classes]
    # The outer breaks may be a rounding error short of the data, and QGIS hides what is in no class.
    known = values[np.isfinite(values)]
    bounds[0] = (float(known.min(initial=bounds[0][0])), bounds[0][1])
    bounds[-1] = (bounds[-1][0], float(known.max(initial=bounds[-1][1])))
    # Where the layer's title says what it is, the legend has no room to say it again.
    word = quantity(shown.name.removeprefix("change_")).label * (shown.label != output.title)
    entries = [
        entry(f"{word} {each.label}".strip(), each.colour, span)
        for each, span in zip(classes, bounds, strict=True)
    ]
    if len(known) < len(values):
        entries.append(entry("No value", GREY))
    return [_renderer(output, entries, expression)]


def _sections(output: VectorOutput) -> list[Element]:
    text, legend = '"name"', ""
    if output.quantity:
        shown = quantity(output.quantity)
        value = f"format_number({column(shown.name)}, 2) || {literal(f' {shown.unit}'.rstrip())}"
        text, legend = f"concat({text}, '\\n' || {value})", shown.title
    room = has_room(LABEL_GAP, output.frame.crs is not None)
    return [
        _renderer(output, [Entry(legend, symbols.line("#4d4438", 0.2, 190))]),
        symbols.labels(text, {"size": 7, "colour": "#4d4438"}, 3, "end_point($geometry)", room),
    ]


def _stations(output: VectorOutput) -> list[Element]:
    marker = symbols.marker("circle", WHITE, 3.0, INK)
    marker.extend(symbols.marker("circle", INK, 1.2, INK))
    names = symbols.labels('"name"', {"size": 9, "bold": True}, 9)
    return [_renderer(output, [Entry("", marker)]), names]


def _extent(output: VectorOutput) -> list[Element]:
    return [_renderer(output, [Entry("", symbols.fill("#6baed6", 30, "#08519c", 0.25))])]


def _polluted(output: VectorOutput) -> list[Element]:
    rows = zip(output.frame["constituent"], output.frame["name"], cycle(ZONE_COLOURS), strict=False)
    entries = [
        Entry(text[0].upper() + text[1:], symbols.fill(colour, 0, colour, 0.4), value=key)
        for key, text, colour in rows
    ]
    return [_renderer(output, entries, '"constituent"')]


def _classes(output: VectorOutput) -> list[Element]:
    """A band under the line of the reach."""
    entries = [
        Entry(name, symbols.line(colour, 3.6), value=name) for name, colour in BANDS[output.style].items()
    ]
    return [_renderer(output, entries, '"class"')]


def _keyed(output: VectorOutput) -> list[Element]:
    dimensions = shapely.get_dimensions(output.frame.geometry.array).max(initial=0)

    def symbol(colour: str) -> Element:
        if dimensions == 2:
            return symbols.fill(colour, 255, INK, 0.12)
        return (
            symbols.line(colour, output.width) if dimensions else symbols.marker("circle", colour, 4.2, INK)
        )

    entries = [
        Entry(name.capitalize(), symbol(colour), value=name) for name, colour in output.colours.items()
    ]
    renderer = _renderer(output, entries, column(output.quantity))
    if "label" not in output.frame:
        return [renderer]
    if dimensions == 1:
        return [renderer, symbols.line_labels('"label"', {"size": 7}, 6, beside=True)]
    return [renderer, symbols.labels('"label"', {"size": 9, "bold": True}, 9)]


def _marked(output: VectorOutput) -> list[Element]:
    """Draw places that need a look: points as diamonds, and thin strips with an outline that shows."""
    strips = shapely.get_dimensions(output.frame.geometry.array).max(initial=0) == 2
    entries = [
        Entry(
            name.capitalize(),
            symbols.fill(colour, 255, colour, 0.6) if strips else symbols.marker("diamond", colour, 2.8, INK),
            value=name,
        )
        for name, colour in output.colours.items()
    ]
    return [_renderer(output, entries, column(output.quantity))]


def _captions(output: VectorOutput) -> list[Element]:
    nothing = renderers.single(symbols.marker("circle", WHITE, 0))
    return [nothing, symbols.labels('"name"', {"size": 8}, 10, over=True)]


def _structures(output: VectorOutput) -> list[Element]:
    """Offtakes have a layer of their own."""
    shown = output.frame[output.frame["role"] != "offtake"]["type"].unique()
    entries = _marker_entries(STRUCTURE_MARKERS, shown if len(shown) else ["weir"])
    own = "\"role\" <> 'offtake'"
    spills = "(\"role\" = 'link' AND \"type\" = 'weir')"  # a long one comes in many pieces
    return [
        _renderer(output, entries, f'if({own}, "type", NULL)'),
        symbols.labels('"name"', {"size": 8, "colour": "#543005"}, 7, shown=f"{own} AND NOT {spills}"),
    ]


def _offtakes(output: VectorOutput) -> list[Element]:
    title, colours = OFFTAKE_CLASSES[output.quantity]
    entries = [
        Entry(f"{title}: {name or 'none'}", symbols.marker("circle", colour, 3.6, INK), value=name)
        for name, colour in (colours | {"": WHITE}).items()
        if name or (output.frame[output.quantity] == "").any()
    ]
    return [_renderer(output, entries, column(output.quantity)), symbols.labels('"name"', {"size": 8}, 8)]


def _basins(output: VectorOutput) -> list[Element]:
    text = f"concat(\"name\", '\\n' || format_number({column(output.quantity)}, 2) || ' m')"
    names = symbols.labels(
        text, {"size": 8, "colour": "#08519c"}, 5, "point_on_surface($geometry)", over=True
    )
    return [_renderer(output, [Entry("", symbols.fill("#6baed6", 70, "#08519c", 0.4))]), names]


def _worst(output: VectorOutput) -> list[Element]:
    names = symbols.labels('"name"', {"size": 8, "colour": "#8c2d04"}, 10)
    return [_renderer(output, [Entry("", symbols.marker(*PROBLEM_MARKERS["error"][:2], 3.6, INK))]), names]


def _dischargers(output: VectorOutput) -> list[Element]:
    marker = symbols.marker("circle", _ROLE_COLOURS["sources"], 2.4, INK)
    return [_renderer(output, [Entry("", marker)]), symbols.labels('"name"', {"size": 8}, 6)]


def _levees(output: VectorOutput) -> list[Element]:
    colours = {"holds": "#543005", "topped": "#d55e00"}
    entries = [
        Entry(state.capitalize(), symbols.line(colour, 0.8), value=state) for state, colour in colours.items()
    ]
    return [_renderer(output, entries, '"state"')]


def _gauged(output: VectorOutput) -> list[Element]:
    value = f"format_number(abs({column(output.quantity)}), if(abs({column(output.quantity)}) < 10, 2, 0))"
    text = f"concat(\"name\", '\\n' || {value} || ' m³/s')"
    label = symbols.labels(text, {"size": 8, "bold": True}, 8, "end_point($geometry)")
    return [_renderer(output, [Entry("", symbols.line(INK, 0.5))]), label]


def _boundaries(output: VectorOutput) -> list[Element]:
    present = list(output.frame["type"].dropna().unique()) or list(BOUNDARY_MARKERS)
    renderer = _renderer(output, _marker_entries(BOUNDARY_MARKERS, present), '"type"')
    return [renderer, symbols.labels('"name"', {"size": 8}, 7)] if "name" in output.frame else [renderer]


def _problems(output: VectorOutput) -> list[Element]:
    # A map tip is a web page, and messages quote the user's names.
    message, cure = (
        f"[% replace(replace(coalesce({column(name)}, ''), '&', '&amp;'), '<', '&lt;') %]"
        for name in ("message", "cure")
    )
    # Only errors are spelt out on the map: there may be hundreds of notes.
    text = 'if("severity" = \'error\', wordwrap("message", 36), NULL)'
    return [
        _renderer(output, _marker_entries(PROBLEM_MARKERS, PROBLEM_MARKERS), '"severity"'),
        symbols.labels(text, {"size": 8, "colour": "#8c2d04"}, 10),
        tag("mapTip", f"<b>{message}</b><br>{cure}"),
    ]


def _marker_entries(markers: dict[str, tuple[str, str, float]], values: Iterable[str]) -> list[Entry]:
    return [
        Entry(
            value.replace("_", " ").capitalize(),
            symbols.marker(*markers.get(value, _OTHER_MARKER), INK),
            value=value,
        )
        for value in values
    ]


_STYLES: dict[str, Callable[[VectorOutput], list[Element]]] = {
    "flow": _flow,
    "sections": _sections,
    "stations": _stations,
    "extent": _extent,
    "polluted": _polluted,
    "classes": _classes,
    "banks": _classes,
    "structures": _structures,
    "offtakes": _offtakes,
    "basins": _basins,
    "worst": _worst,
    "dischargers": _dischargers,
    "levees": _levees,
    "keyed": _keyed,
    "marked": _marked,
    "captions": _captions,
    **GROUND_STYLES,
    "gauged": _gauged,
    "boundaries": _boundaries,
    "problems": _problems,
}
