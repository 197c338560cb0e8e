"""Compiler passes that leave optimisation and machine code to the function that Python calls.

By itself, Numba optimises everything below a function, and makes machine code of it, again for
each level of calls.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering

# An override of a method that Numba has renamed would be passed over in silence.
for _method in "_optimize_final_module", "_finalize_final_module":
    getattr(JITCodeLibrary, _method)


class _LinkedOnly(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Whole(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        # Nothing else calls these, so LLVM may drop the words of an array that they never read.
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = "internal"
                # The loader binds later code to any function of the same name, even a changed one.
                function.name += ".own"
        super()._optimize_final_module()


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(NativeLowering):
    _name = "snls_lowering"

    def run_pass(self, state: Any) -> bool:
        state.library = _LinkedOnly(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        state.library.finalize()  # now, so that a failure leaves no half-made function behind
        # Callers look the library up by the function that would have been compiled, which must be
        # a built-in one of its own. This one refuses any call from Python that has arguments.
        without_code = object().__dir__
        state.cr = state.cr._replace(cfunc=without_code)
        state.targetctx.insert_user_function(without_code, state.cr.fndesc, [state.library])
        return True


class _LowerApart(Lower):
    def pre_lower(self) -> None:
        super().pre_lower()
        self.function.attributes.add("noinline")


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringApart(_Lowering):
    _name = "snls_lowering_apart"
    lowering_class = _LowerApart


@register_pass(mutates_CFG=True, analysis_only=False)
class _LoweringWhole(NativeLowering):
    _name = "snls_lowering_whole"

    def run_pass(self, state: Any) -> bool:
        state.library = _Whole(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


_LOWERINGS = {"inlined": _Lowering, "routine": _LoweringApart, "entry": _LoweringWhole}


def replace_lowering(manager: Any, role: str) -> None:
    """Put our pass for a function in that role into one of Numba's pipelines."""
    index = [kind for kind, _ in manager.passes].index(NativeLowering)
    manager.passes[index] = _LOWERINGS[role], manager.passes[index][1]
    manager.finalize()
