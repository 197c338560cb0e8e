"""The folders say what they hold, a wheel carries them all, and the tests mirror them."""

import ast
import re
import tomllib

import pytest

from commands import ROOT

PACKAGE = ROOT / "pipeline/snls"
FOLDERS = sorted({source.parent for source in PACKAGE.rglob("*.py")})


def dotted(folder):
    return ".".join(folder.relative_to(PACKAGE.parent).parts)


@pytest.mark.parametrize("folder", FOLDERS[1:], ids=dotted)
def test_a_folder_lists_its_files(folder):
    index = ast.parse((folder / "__init__.py").read_text("utf-8"))
    docstring = ast.get_docstring(index, clean=False) or ""
    listed = re.findall(r"^ *(\w+/|\w+\.py) {2,}\S", docstring, re.MULTILINE)
    files = [source.name for source in folder.glob("*.py") if source.name != "__init__.py"]
    subfolders = [f"{each.name}/" for each in FOLDERS if each.parent == folder]
    assert sorted(listed) == sorted(files + subfolders)


def test_a_wheel_carries_every_folder():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]
    assert sorted(settings["packages"]) == sorted([*map(dotted, FOLDERS), "snls.workflows"])


def test_each_folder_of_tests_is_one_of_the_package():
    tests = ROOT / "tests"
    for folder in {source.parent for source in tests.rglob("test_*.py")}:
        assert PACKAGE / folder.relative_to(tests) in FOLDERS


def test_no_two_public_classes_share_a_name():
    homes = {}
    for source in PACKAGE.rglob("*.py"):
        for node in ast.parse(source.read_text("utf-8")).body:
            if isinstance(node, ast.ClassDef) and not node.name.startswith("_"):
                homes.setdefault(node.name, []).append(source.name)
    assert {name: files for name, files in homes.items() if len(files) > 1} == {}
