"""Shortens compiling.

Left alone, numba optimises each operator and makes machine code for it, though only the copy in its caller is ever run.
"""

from types import SimpleNamespace
from typing import Any

import llvmlite.binding
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class Library(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        """Skip the functions that are only declared, since numba builds its passes anew for each function."""
        module.data_layout = self._codegen._data_layout
        defined = [function for function in module.functions if not function.is_declaration]
        super()._optimize_functions(SimpleNamespace(functions=defined, data_layout=module.data_layout))


class _OperatorLibrary(Library):
    _final_module: Any

    def _optimize_final_module(self) -> None:
        """Leave this to the caller, except for sums: vectorising fixes their order, which seeded results rest on."""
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
