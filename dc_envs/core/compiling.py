"""The decorators that compile functions with numba.

With `NUMBA_DISABLE_JIT=1` each of them leaves its function as plain Python.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import TypeVar, cast

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.extending import register_jitable

from dc_envs.core.code_cache import CodeCache

F = TypeVar("F", bound=Callable[..., object])
IS_PLAIN = bool(numba.config.DISABLE_JIT)
CAN_OPTIMISE_FOR_SIZE = numba.version_info.short >= (0, 68)  # older llvmlite puts that mark on the return value
PYTHON_SYMBOL = "_ZN"  # how numba begins the symbol of a Python function


class _WithPrivateHelpers(JITCodeLibrary):
    """A cached function's code. It exports none of the functions that it calls, so no other code is linked to them.

    numba tells such symbols apart only by a count, which every process starts anew."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if function.linkage.name == "linkonce_odr" and function.name.startswith(PYTHON_SYMBOL):
                function.linkage = "internal"
        super()._optimize_final_module()


class _NotUnrolled(_WithPrivateHelpers):
    """A kernel's code. Most of its loops run once or not at all, and unrolling would only slow them and the compiler."""

    def _optimize_final_module(self) -> None:
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.add_function_attribute("optsize")
        super()._optimize_final_module()


class _CachedCompiler(Compiler):
    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        library_type = _NotUnrolled if CAN_OPTIMISE_FOR_SIZE and not self.state.flags.nrt else _WithPrivateHelpers
        self.state.library = library_type(self.state.targetctx.codegen(), "cached")
        self.state.library.enable_object_caching()


class _ForInlining(JITCodeLibrary):
    """A helper's code. It is optimised and made into machine code only inside its callers.

    numba would do both for each helper and again at each level of calls, which is nearly half of a first run's wait."""

    def _optimize_final_module(self) -> None:
        self._shared_module = self._final_module.clone()
        for function in self._final_module.functions:
            if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
                self._shared_module.get_function(function.name).linkage = "linkonce_odr"
                function.linkage = "available_externally"


class _HelperCompiler(Compiler):
    def __init__(self, *arguments: object) -> None:
        super().__init__(*arguments)
        self.state.library = _ForInlining(self.state.targetctx.codegen(), "helper")


def _compile(function: F, **options: object) -> F:
    if IS_PLAIN:
        return function
    dispatcher = numba.njit(error_model="numpy", no_cfunc_wrapper=True, pipeline_class=_CachedCompiler, **options)(
        function
    )
    with suppress(RuntimeError):  # if no cache folder can be written, it compiles in memory
        dispatcher._cache = CodeCache(function, allocates=options.get("_nrt") is not False)
    return cast(F, dispatcher)


def compiled(function: F) -> F:
    """Compile a function and cache it on disk."""
    return _compile(function, _nrt=True)


def compiled_no_alloc(function: F) -> F:
    """Compile hot code that allocates nothing, and cache it. It counts no references to its arrays."""
    return _compile(function, _nrt=False)


def inlined(function: F) -> F:
    """Mark a helper that allocates nothing. Compiled callers inline it, and for others it stays plain Python."""
    options = {"error_model": "numpy", "forceinline": True, "_nrt": False, "pipeline_class": _HelperCompiler}
    return cast(F, register_jitable(**options)(function))


def expanded(function: F) -> F:
    """Mark a helper that returns a view of an array. It is written out in a compiled caller before typing."""
    return _compile(function, inline="always")
