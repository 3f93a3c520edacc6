"""Compiles a subkernel no further than its callers need, which is to LLVM's intermediate form.

Numba would also make machine code of each one, together with all that it calls, and then again for each caller up to
the kernel. Only the kernel's machine code ever runs.
"""

from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class SubkernelCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, func: Any) -> Any:
        # Reference counts and inner loops come out better if they are optimised at each level of calls.
        library = _ForLinking if self.state.flags.nrt or self.state.flags.forceinline else _OptimisedByKernel
        self.state.library = library(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class _ForLinking(JITCodeLibrary):  # type: ignore[misc]
    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # Makes the copy that callers get.
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"  # LLVM makes no code for these.
        super()._finalize_final_module()


class _OptimisedByKernel(_ForLinking):
    def _optimize_final_module(self) -> None:
        pass
