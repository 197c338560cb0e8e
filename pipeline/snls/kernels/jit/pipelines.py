"""Numba pipelines that leave optimisation and machine code to the function that Python calls.

By itself, Numba optimises everything below a function, and makes machine code of it, again for
each level of calls.
"""

from typing import Any

import llvmlite.binding as llvm
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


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


def _pipeline(lowering: type) -> type:
    class Pipeline(Compiler):
        def define_pipelines(self) -> list[Any]:
            (manager,) = super().define_pipelines()
            manager.passes = [
                (lowering if kind is NativeLowering else kind, text)
                for kind, text in manager.passes
            ]
            manager.finalize()
            return [manager]

    return Pipeline


DEFERRING = _pipeline(_Lowering)
DEFERRING_APART = _pipeline(_LoweringApart)  # its functions are never inlined
WHOLE = _pipeline(_LoweringWhole)  # for the function that Python calls
