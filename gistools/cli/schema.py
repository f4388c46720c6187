"""The command `schema`, from whose output the plugin builds its panel."""

from __future__ import annotations

import json


def schema() -> None:
    """Print the kinds, layers, settings, quantities and samples as JSON."""
    from gistools.samples import list_samples
    from gistools.schema.export import describe

    print(json.dumps(describe() | {"samples": list_samples()}))
