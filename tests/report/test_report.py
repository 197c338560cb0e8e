import csv
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure

import snls
from commands import assert_same_bits, command, succeed
from every_reduction import WITHOUT_A_SWEEP, required
from studies import study

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")

TITLE = '</title><script>document.title="run"</script> $\\frac{ & 100% {{ 7*7 }}'
NAMES = [name.replace("_", "-") for name in WITHOUT_A_SWEEP]


@pytest.fixture(scope="module")
def page(run, tmp_path_factory):
    """Every reduction, with a sweep of formulas, an array, blow-ups and an awkward title."""
    described = study(
        title=TITLE,
        problem={"local": "rho", "initial": 2 + np.cos(np.arange(16) * np.pi / 8)},
        ensemble={
            "t_end": 1,
            "schemes": ["split", "sexp"],
            "taus": ["2^-4", "2^-7..2^-8"],
            "reference": {"tau": "2^-11"},
            "samples": 8,
        },
        output={"save": ["u"]},
        sweep={"problem.potential": ["-cos(x)", "(x<1)*2^2"]},
        reductions=[{"name": name} | required(name, "mass > 30") for name in NAMES],
    )
    store = tmp_path_factory.mktemp("report") / "a.zarr"
    run(described, store, check=False)
    return snls.report.write(store)


@pytest.mark.cluster
def test_each_reduction_has_its_figures_and_tables(page):
    for name in NAMES:
        assert (page.parent / f"{name}.png").read_bytes().startswith(b"\x89PNG")
        assert (page.parent / f"{name}.pdf").read_bytes().startswith(b"%PDF")
        assert (page.parent / f"{name}.tex").read_text("utf-8").startswith("\\begin{tabular}")
        assert (page.parent / f"{name}.csv").exists()
    text = page.read_text("utf-8")
    assert text.count("<img") == len(re.findall('src="data:image/png', text)) == 15
    assert "http" not in re.sub('"data:[^"]*"', "", text)
    for part in "i du = Δu dt", "8 of 8 samples", "Paths that blew up", f"numpy {np.__version__}":
        assert part in text


@pytest.mark.cluster
def test_users_text_stays_text(page):
    assert "<script" not in page.read_text("utf-8") and "{{ 7*7 }}" in page.read_text("utf-8")
    with (page.parent / "order.csv").open() as file:
        assert {row["potential"] for row in csv.DictReader(file)} == {"'-cos(x)", "(x<1)*2^2"}
    assert r"(x\textless{}1){*}2\textasciicircum{}2" in (page.parent / "order.tex").read_text()


@pytest.mark.cluster
def test_the_pages_command_reproduces_the_store(page, on_workers, monkeypatch):
    monkeypatch.chdir(shutil.copytree(page.parent, "copy"))
    words = shlex.split(re.search("<pre>snls (.*)</pre>", page.read_text("utf-8"))[1])
    succeed(*words, "--no-report", *on_workers)
    assert_same_bits("a.zarr", page.parent.with_name("a.zarr"))


@pytest.mark.cluster
def test_a_blow_up_flattens_nothing_and_a_scheme_keeps_its_look(page):
    results = snls.open(page.parent.with_name("a.zarr")).isel(potential=0, drop=True)
    masses = snls.reductions.mass(results.isel(tau=[0]))
    panel = snls.plot.mass(masses, ax=Figure())
    assert masses["blown_up"].max() == 1 and panel.get_ylim()[1] < 2 * masses["exact"].max()
    assert any("100% blow up" in label for label in panel.get_legend_handles_labels()[1])

    def look_of_sexp(panel):
        (line,) = (line for line in panel.lines if line.get_label().startswith("sexp"))
        return line.get_color(), line.get_marker()

    errors = snls.reductions.strong_error(results.sel(scheme=["sexp"]))
    assert look_of_sexp(snls.plot.strong_error(errors, ax=Figure())) == look_of_sexp(panel)


def test_a_users_folder_is_not_overwritten(store):
    Path("study.toml").write_text("my only copy")
    assert command("report", store, "--output", ".").code == 2
    assert Path("study.toml").read_text() == "my only copy"


@pytest.mark.cluster
def test_the_page_alone_loads_in_chromium(page, tmp_path):
    if not (browser := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    probe = """<script>onload = () => document.body.dataset.drawn =
        [...document.images].filter(image => image.naturalWidth > 500).length + ", wide: " +
        (document.documentElement.scrollWidth > innerWidth)</script>"""
    Path("alone.html").write_text(page.read_text("utf-8") + probe, "utf-8")
    quiet = "gpu", "quic", "background-networking", "component-update", "sync"
    flags = ["--headless", "--no-first-run", *(f"--disable-{each}" for each in quiet)]
    flags += [f"--user-data-dir={tmp_path / 'profile'}", *["--no-sandbox"] * (os.geteuid() == 0)]
    words = browser, *flags, "--dump-dom", (tmp_path / "alone.html").as_uri()
    shown = subprocess.run(words, capture_output=True, text=True, timeout=120, check=True).stdout
    assert 'data-drawn="15, wide: false"' in shown and "<title>&lt;/title&gt;" in shown
