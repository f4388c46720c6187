"""Tables whose rows belong to the features of another layer."""

from __future__ import annotations

from typing import Any

from gistools.problems import Problems, listing, suggest
from gistools.reading.inputs import Inputs


def rows_by_owner(
    inputs: Inputs, role: str, owners: str, problems: Problems
) -> dict[str, list[dict[str, Any]]]:
    """The rows of a table, under the name of the feature that each belongs to. Each has its `place`."""
    if (table := inputs.layers.get(role)) is None:
        return {}
    key, names = (
        table.role.fields[0].name,
        list(inputs.layers[owners].frame["name"]) if owners in inputs.layers else [],
    )
    known = {name.casefold(): name for name in names} | {name: name for name in names}
    found: dict[str, list[dict[str, Any]]] = {}
    for i, row in enumerate(table.frame.to_dict("records")):
        if all(row[field.name] == row[field.name] != "" for field in table.role.fields if field.required):
            name = known.get(row[key], known.get(row[key].casefold(), row[key]))
            found.setdefault(name, []).append(
                {str(field): value for field, value in row.items()} | {"place": table.place(i)}
            )
    if (strays := [name for name in found if name not in known]) and not problems.unreadable(owners):
        problems.error(
            f"There is no {key} {listing(strays)}.",
            suggest(strays[0], names),
            file=table.file,
            layer=role,
            field=key,
        )
    return found
