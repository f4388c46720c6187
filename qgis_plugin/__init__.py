"""The QGIS panel and Processing provider. The engine runs in a process of its own."""

from __future__ import annotations

from typing import Any


def classFactory(iface: Any) -> Any:
    """Make the plugin. QGIS calls this when it loads the package."""
    from .plugin import ThalwegPlugin

    return ThalwegPlugin(iface)
