"""An edit to any file that a kernel can call must make it compile again."""

import os

from solvers.compiled import fingerprint, source_files


def test_both_flow_solvers_depend_on_the_structure_laws():
    for package in ("channel", "shallow_water"):
        assert any(
            file.parent.name == "structures" and file.name == "weirs.py" for file in source_files(package)
        )
    assert not any("groundwater" in file.parts for file in source_files("channel"))


def test_the_fingerprint_follows_subfolders_and_imports_of_imports(tmp_path):
    texts = {
        "a/deep/kernel.py": "from solvers.b.law import f",
        "b/law.py": "from solvers import c",
        "c.py": "",
    }
    for name, text in (texts | {"d/other.py": ""}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    for second, name in enumerate([*texts, "d/other.py"]):
        before = fingerprint.__wrapped__("a", tmp_path)
        os.utime(tmp_path / name, (second, second))
        assert (fingerprint.__wrapped__("a", tmp_path) != before) == (name in texts)
