"""Compiling a kernel and all that it calls as one program, which takes less than half the time.

Left to itself, Numba optimises each function with everything below it, makes machine code of that, and does both again
for each caller. Here a function that a kernel calls is a part, which stays in LLVM's language until it is linked.
"""

from typing import Any

import llvmlite.binding as llvm
from llvmlite import ir
from numba import _dynfunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_ENVIRONMENT = "_ZN08NumbaEnv"  # begins the name of a variable that leads to a function's Python module


class _Library(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: llvm.ModuleRef) -> None:
        """Just enough to shrink what Numba writes, as the whole program is optimised later."""
        module.data_layout = self.codegen._data_layout
        builder = llvm.create_pass_builder(self.codegen._tm, llvm.create_pipeline_tuning_options())
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.run(module, builder)


class _Part(_Library):
    def _optimize_final_module(self) -> None:
        """The program that links it does that."""

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Program(_Library):
    def finalize(self) -> None:
        self._own_variables = {variable.name for variable in self._final_module.global_variables}
        super().finalize()

    def _optimize_final_module(self) -> None:
        """Without Numba's first round, which is for reference counts, and would keep loops from being vectorised."""
        for variable in self._final_module.global_variables:
            if variable.name.startswith(_ENVIRONMENT) and variable.name not in self._own_variables:
                variable.linkage = llvm.Linkage.linkonce_odr  # so it goes if unused, and is not imported at each start
        for function in self._final_module.functions:
            if function.linkage == llvm.Linkage.linkonce_odr:
                function.linkage = llvm.Linkage.internal  # so a part loses the arguments that it does not use
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_interleaving = False  # a row has at most 72 numbers, so that would only lengthen the code
        builder = llvm.create_pass_builder(self.codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)

    def _get_module_for_linking(self) -> llvm.ModuleRef:
        """Only its functions' names, as nothing links to it. Numba caches this too, and parses it at every start."""
        self._ensure_finalized()
        names = ir.Module()
        for function in self.get_defined_functions():
            empty = ir.Function(names, ir.FunctionType(ir.VoidType(), []), function.name)
            ir.IRBuilder(empty.append_basic_block()).ret_void()
        return llvm.parse_assembly(str(names))


class PartCompiler(Compiler):  # type: ignore[misc]
    """For a function that only kernels call."""

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Part(context.codegen(), function.__qualname__)
        self.state.targetctx = context.subtarget(get_executable=_without_machine_code)
        return super().compile_extra(function)


class ProgramCompiler(Compiler):  # type: ignore[misc]
    """For a kernel that Python calls."""

    def compile_extra(self, function: Any) -> Any:
        self.state.library = _Program(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def _without_machine_code(library: _Part, description: Any, environment: Any) -> Any:
    """Numba knows a compiled function by such an object. This one has no address, and is never called."""
    return _dynfunc.make_function(description.lookup_module(), description.qualname, "", 0, environment, (library,))
