"""Work that numba is spared.

Left alone, it optimises each operator and makes machine code for it, though only the copy in its caller is ever run.
"""

from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _Definitions:
    """A module without the functions that it only declares."""

    def __init__(self, module: Any) -> None:
        self.functions = [function for function in module.functions if not function.is_declaration]
        self.data_layout = module.data_layout


class Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """numba builds its passes anew for every function, even for one without a body."""
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(_Definitions(module))


class _OperatorLibrary(Library):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """The caller does it. But a sum's order is fixed when it is vectorised, and seeded results rest on that."""
        if "reassoc" in str(self._final_module):
            super()._optimize_final_module()

    def _finalize_final_module(self) -> None:
        """The execution engine gets only the variables that numba goes on to set."""
        whole = self._final_module
        variables = [str(variable) for variable in whole.global_variables if "NumbaEnv" in variable.name]
        self._final_module = self._variables = llvmlite.binding.parse_assembly("\n".join(variables))
        self._variables.triple, self._variables.data_layout = whole.triple, whole.data_layout
        super()._finalize_final_module()
        self._final_module = whole


class OperatorCompiler(Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _OperatorLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)
