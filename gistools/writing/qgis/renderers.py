"""QGIS renderers: which feature gets which symbol, and what the legend says."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from uuid import UUID
from xml.etree.ElementTree import Element

from gistools.writing.qgis.markup import inert, literal, tag


@dataclass(frozen=True)
class Entry:
    """A line of the legend. It takes a range or one text; with neither, all that no other entry takes."""

    label: str
    symbol: Element
    bounds: tuple[float, float] | None = None
    value: str | None = None


def single(symbol: Element) -> Element:
    """Draw every feature with one symbol."""
    return _renderer("singleSymbol", [symbol])


def graduated(expression: str, entries: Sequence[Entry]) -> Element:
    """Draw each feature with the entry whose range holds the value of an expression."""
    ranges = (
        tag("range", lower=entry.bounds[0], upper=entry.bounds[1], symbol=index, label=entry.label)
        for index, entry in enumerate(entries)
        if entry.bounds
    )
    symbols = [entry.symbol for entry in entries]
    return _renderer("graduatedSymbol", symbols, tag("ranges", *ranges), attr=expression)


def categorized(expression: str, entries: Sequence[Entry]) -> Element:
    """Draw each feature with the entry whose text is the value of an expression."""
    categories = (
        tag("category", value=entry.value or "", symbol=index, label=inert(entry.label), render="true")
        for index, entry in enumerate(entries)
    )
    symbols = [entry.symbol for entry in entries]
    return _renderer("categorizedSymbol", symbols, tag("categories", *categories), attr=expression)


def rule_based(
    expression: str, entries: Sequence[Entry], profiles: Sequence[str] = (), shown: str = ""
) -> Element:
    """The entries as rules, repeated under each profile. Only the profile `shown` is ticked."""
    symbols: list[Element] = []

    def rule(entry: Entry, label: str, condition: str) -> Element:
        symbols.append(entry.symbol)
        return tag("rule", label=inert(label), filter=condition, symbol=len(symbols) - 1)

    def entry_rules() -> list[Element]:
        return [rule(entry, entry.label, _condition(expression, entry, entries)) for entry in entries]

    rules = tag("rules", *([] if profiles else entry_rules()))
    for profile in profiles:
        label, condition = f"Profile {profile}", f'"profile" = {literal(profile)}'
        if expression:
            group = tag("rule", *entry_rules(), label=inert(label), filter=condition)
        else:
            group = rule(entries[0], ", ".join(filter(None, (label, entries[0].label))), condition)
        group.set("checkstate", str(int(profile == shown)))
        rules.append(group)
    for index, element in enumerate(rules.iter()):
        element.set("key", f"{{{UUID(int=index + 1)}}}")
    return _renderer("RuleRenderer", symbols, rules)


def _condition(expression: str, entry: Entry, entries: Sequence[Entry]) -> str:
    if entry.bounds:
        lower, upper = entry.bounds
        return f"{expression} {'>=' if entry is entries[0] else '>'} {lower!r} AND {expression} <= {upper!r}"
    if entry.value is not None:
        return f"{expression} = {literal(entry.value)}"
    return "ELSE" if len(entries) > 1 else ""


def _renderer(kind: str, symbols: Sequence[Element], *parts: Element, **attributes: str) -> Element:
    named = [deepcopy(symbol) for symbol in symbols]
    for index, symbol in enumerate(named):
        symbol.set("name", str(index))
        for place, layer in enumerate(symbol.findall("layer")):
            for inner in layer.findall("symbol"):
                inner.set("name", f"@{index}@{place}")
    levels = any(layer.get("pass") != "0" for symbol in named for layer in symbol.findall("layer"))
    return tag("renderer-v2", *parts, tag("symbols", *named), attributes, type=kind, symbollevels=levels)
