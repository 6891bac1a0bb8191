import re

from conftest import ROOT

from sepdemo.training.recipe import tomllib


def test_requirements_agree_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    assert project["dependencies"] == (ROOT / "requirements.txt").read_text().splitlines()


def test_only_the_ui_imports_gradio_and_only_the_command_line_imports_training():
    def importers(pattern):
        files = (file for file in (ROOT / "sepdemo").rglob("*.py") if re.search(pattern, file.read_text("utf-8")))
        return {file.relative_to(ROOT / "sepdemo").parts[0] for file in files}

    assert importers(r"(import|from) gradio") == {"ui"}
    assert importers(r"from \.+training") == {"commands.py"}
