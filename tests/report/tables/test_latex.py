"""Tables for a paper."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import snls
from commands import succeed
from every_reduction import required
from snls.report.tables import error_table, latex, plain

pytestmark = pytest.mark.filterwarnings("ignore::snls.SnlsWarning")


def row(table, start):
    """The numbers of the first line that starts so."""
    line = next(line for line in table.splitlines() if line.startswith(start))
    return list(map(float, re.findall(r"\$(-?[\d.]+)\$", line)))


def test_steps_go_down_and_schemes_across_with_their_orders(undisturbed):
    table = succeed("reduce", undisturbed, "order", "--max-tau", "2^-5", "--format", "latex")
    stored = snls.open(undisturbed)
    errors = stored["error"].isel(time=-1).mean("sample").values
    slopes = np.log2(errors[:, :-1] / errors[:, 1:])
    assert re.search("{split}.*{sexp}", table)
    np.testing.assert_allclose(row(table, "$2^{-4}$"), errors[:, 0], rtol=5e-3)
    np.testing.assert_allclose(row(table, "$2^{-6}$")[::2], errors[:, 2], rtol=5e-3)
    np.testing.assert_allclose(row(table, "$2^{-6}$")[1::2], slopes[:, 1], atol=0.005)
    np.testing.assert_allclose(row(table, r"fitted order, $\tau$ $\leq$"), slopes[:, 1], atol=5e-4)


def test_a_columns_digits_line_up():
    assert latex.numbers([12.5, 0.25, 3.0]) == ["$12.50$", "$0.25$", "$3.00$"]
    assert latex.numbers([1.5e-9, 2e-12, np.inf, np.nan]) == [
        r"$1.50 \times 10^{-9\phantom{0}}$",
        r"$2.00 \times 10^{-12}$",
        r"$\infty$",
        "--",
    ]


def test_headings_are_words_and_what_all_rows_share_is_said_once(results):
    means = snls.reductions.mass(results.isel(time=[-1]))
    quiet = plain.as_latex(plain.table_of(means))
    assert "blown" not in quiet and quiet.count("samples") == 1 and "t = 0.5; samples: 12" in quiet
    means["blown_up"][0] = 0.5
    assert "& share blown up" in plain.as_latex(plain.table_of(means))


@pytest.mark.cluster
def test_every_table_compiles(results):
    if not shutil.which("pdflatex"):
        pytest.skip("TeX is not installed")
    awkward = results.assign_coords(scheme=[r"\input{absent} 50% a_b & $", "[ψ^2 ~ #1 波"])
    found = {}
    for name in snls.reductions.__all__:
        found[name] = getattr(snls.reductions, name)(awkward, **required(name))
    parts = [plain.as_latex(plain.summary(result)) for result in found.values()]
    found["strong_error"]["error"][0, 0, 0] = np.inf
    parts.append(error_table.as_latex(found["strong_error"], found["order"]))
    lines = [r"\documentclass{article}\begin{document}", *parts, r"\end{document}"]
    Path("a.tex").write_text("\n".join(lines), "utf-8")
    words = "pdflatex", "-halt-on-error", "-interaction=nonstopmode", "a.tex"
    ending = subprocess.run(words, capture_output=True, timeout=120)
    assert ending.returncode == 0, ending.stdout.decode(errors="replace")
