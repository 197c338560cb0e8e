"""Each public name explains its arguments, and has an example that runs as it is printed."""

import doctest
import inspect
import pydoc
import re
import runpy
import shutil
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import snls
from commands import ROOT

reference = runpy.run_path(str(ROOT / "docs/site/reference.py"))
PUBLIC = {
    name: thing
    for name, thing in reference["public_names"]().items()
    if not inspect.ismodule(thing)
}


@pytest.mark.parametrize("name", PUBLIC)
def test_a_docstring_has_an_example_and_names_each_argument(name):
    sections = dict(reference["sections_of"](PUBLIC[name]))
    assert ">>> " in sections.get("Example", "")
    entries = reference["ENTRY"].findall(sections.get("Args", ""))
    named = {each for names, _ in entries for each in re.findall(r"\w+", names)}
    assert {each.name for each in reference["arguments_of"](PUBLIC[name])} <= named


@pytest.mark.cluster
def test_the_examples_print_what_they_show(tmp_path, monkeypatch):
    """One test for all, so that they share one run even under xdist."""
    manual, ready = (ROOT / "docs/python.md").read_text("utf-8"), {}
    exec(re.search(r"^```python\n(.*?)^```", manual, re.M | re.S)[1], ready)
    plt.switch_backend("agg")
    runner = doctest.DocTestRunner(
        verbose=False, optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    )
    failures = []
    for number, (name, thing) in enumerate(PUBLIC.items()):
        folder = Path(tmp_path, str(number))  # so that no example sees another's files
        shutil.copytree(tmp_path / "example.zarr", folder / "example.zarr")
        monkeypatch.chdir(folder)
        names = ready | {"results": snls.open("example.zarr")}
        example = doctest.DocTestParser().get_doctest(thing.__doc__ or "", names, name, None, None)
        runner.run(example, out=failures.append)
        plt.close("all")
    if failures:
        pytest.fail("".join(failures), pytrace=False)


@pytest.mark.parametrize("table", [snls.Study, snls.Problem, snls.Noise, snls.Ensemble])
def test_help_explains_the_keys_and_leaves_out_pydantic(table):
    text = pydoc.plain(pydoc.render_doc(table))
    assert all(f"  {key}: " in text for key in table.model_fields)
    assert "model_dump" not in text and "Annotated" not in text


def test_the_reference_page_keeps_formulas_as_they_are_written():
    page = reference["page"]()
    assert all(f"### `{name}`" in page for name in PUBLIC)
    assert "```text\ni du = [L u + P Q(V u + F)] dt + noise\n" in page
    assert (
        "| `damping` | The rate at which &#124;u&#124; decays, which may be a formula in t." in page
    )
    assert "a formula in t. Default: 0.0. |" in page
