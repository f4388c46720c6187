"""Every shared function, method and class says what it does."""

import ast

import pytest

from tests.support.layers import ROOT


def undocumented(parent, prefix=""):
    """The shared names of a module or class that have no docstring. Local functions need none."""
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, ast.If | ast.Try):
            yield from undocumented(node, prefix)
        elif isinstance(node, ast.FunctionDef | ast.ClassDef) and not node.name.startswith("_"):
            # An overload or a setter is described where its name is.
            repeated = any(ast.unparse(one).endswith(("overload", ".setter")) for one in node.decorator_list)
            if not ast.get_docstring(node) and not repeated:
                yield prefix + node.name
            if isinstance(node, ast.ClassDef):
                yield from undocumented(node, f"{prefix}{node.name}.")


@pytest.mark.slow
@pytest.mark.parametrize("package", ["solvers", "gistools", "qgis_plugin"])
def test_every_module_and_shared_name_has_a_docstring(package):
    files, missing = sorted((ROOT / package).rglob("*.py")), []
    for file in files:
        module = ast.parse(file.read_text("utf-8"))
        names = [*undocumented(module)] + ["the module"] * (not ast.get_docstring(module))
        missing += [f"{file.relative_to(ROOT)}: {name}" for name in names]
    assert files and not missing, "\n".join(missing)


def test_a_missing_docstring_is_found():
    code = 'class A:\n "Said."\n def b(self): ...\n def _c(self): ...\ndef d():\n def e(): ...'
    assert list(undocumented(ast.parse(code))) == ["A.b", "d"]
