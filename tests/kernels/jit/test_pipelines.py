"""Our shortcuts through Numba, and what happens when a release of it breaks them."""

import ast
import os
import sys

import numba
import pytest

from commands import ROOT, ending_of, started
from snls.kernels.jit.decorators import ENTRY_PIPELINE, routine
from studies import simulate, study


def test_a_routine_that_one_kernel_specialised_still_serves_another():
    @routine
    def scaled(factor, value):
        return factor * value

    tripled = numba.njit(pipeline_class=ENTRY_PIPELINE)(lambda value: scaled(3.0, value))
    product = numba.njit(lambda factor, value: scaled(factor, value))
    assert tripled(2.0) == 6
    assert product(5.0, 7.0) == 35


def test_only_one_folder_imports_numbas_private_modules():
    package, found = ROOT / "pipeline/snls", set()
    for source in package.rglob("*.py"):
        for node in ast.walk(ast.parse(source.read_text("utf-8"))):
            modules = [node.module or ""] if isinstance(node, ast.ImportFrom) else []
            if isinstance(node, ast.Import):
                modules = [each.name for each in node.names]
            if any(name.startswith("numba.") and name != "numba.extending" for name in modules):
                found.add(source.parent.relative_to(package).as_posix())
    assert found == {"kernels/jit"}


SIMULATE = """
from studies import simulate, study
print(repr(float(simulate(study(problem={"local": "rho"}))["mass"][0, 0, 1, -1])))
"""
CHANGES = {
    "a class has moved": "import numba.core.typed_passes as p; del p.NativeLowering",
    "a pass fails as it runs": (
        "from snls.kernels.jit import deferring\n"
        "deferring._LinkedOnly._optimize_final_module = lambda self: self.renamed"
    ),
}


def simulate_afresh(code, tmp_path):
    environment = os.environ | {"SNLS_CACHE_DIR": str(tmp_path / "cache")}
    code = f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n{code}\n{SIMULATE}"
    with started(sys.executable, "-c", code, env=environment) as process:
        ending = ending_of(process)
    assert ending.code == 0, ending.err
    expected = simulate(study(problem={"local": "rho"}))["mass"][0, 0, 1, -1]
    assert float(ending.out) == pytest.approx(expected, rel=1e-14)
    return ending.err


@pytest.mark.cluster
@pytest.mark.parametrize("change", CHANGES)
def test_numbas_own_pipeline_takes_over(change, tmp_path):
    assert simulate_afresh(CHANGES[change], tmp_path).count("so compiling takes longer") == 1


@pytest.mark.cluster
def test_a_study_compiles_only_its_own_operations(tmp_path):
    assert "Numba" not in simulate_afresh("", tmp_path)
    compiled = {file.name.partition("-")[0].split(".")[1] for file in tmp_path.rglob("*.nbi")}
    names = {name.rpartition("_")[0] or name for name in compiled}
    assert names == {
        "advance",
        "draw_step",
        "_transform",
        "transform",
        "densities",
        "turn",
        "combine",
    }
