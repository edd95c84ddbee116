"""The decorator that makes a kernel of a function."""

import fnmatch
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast, overload

from numba.core import typing
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import CPUDispatcher

from eldmodel.compiling import cache, stages
from eldmodel.compiling.interpreting import interpret, may_interpret
from eldmodel.compiling.references import Type, layout_of, parameter_type
from eldmodel.compiling.watching import compiling

Function = TypeVar("Function", bound=Callable[..., Any])

# These let a sum vectorise, and keep the meaning of infinity and NaN.
_REORDER = ("reassoc", "contract", "nsz", "arcp")


@overload
def compiled(function: Function, /) -> Function: ...
@overload
def compiled(
    *, inline: bool = False, reorder: bool = False, allocates: bool = True, by_address: bool = False
) -> Callable[[Function], Function]: ...
def compiled(
    function: Function | None = None,
    /,
    *,
    inline: bool = False,
    reorder: bool = False,
    allocates: bool = True,
    by_address: bool = False,
) -> Function | Callable[[Function], Function]:
    """Compile a function on its first call. It releases the GIL, and divides as NumPy does.

    `inline` merges it into its callers. `reorder` lets sums be rearranged, so that they vectorise.
    `allocates=False` promises that it makes and returns no array, which saves reference counting.
    `by_address` allows `bind`.
    """
    options = {"forceinline": inline, "fastmath": reorder, "_nrt": allocates}

    def decorate(function: Function) -> Function:
        return cast(Function, Kernel(function, options, by_address))

    return decorate if function is None else decorate(function)


def is_ready(function: Callable[..., Any]) -> bool:
    """Return whether a kernel has machine code, in memory or on disk, for any arguments."""
    kernel = cast(Kernel, function)
    return bool(kernel.loaded or fnmatch.filter(cache.names(), f"{kernel.stem()}_*.code"))


class Kernel(CPUDispatcher):
    """Gives Python machine code to call, and other kernels bitcode to link."""

    def __init__(
        self, function: Callable[..., Any], options: dict[str, bool], by_address: bool
    ) -> None:
        super().__init__(function, targetoptions={"nopython": True, **options})
        self._by_address = by_address
        self._bodies: dict[tuple[Type, ...], stages.Body] = {}
        self._linked: set[tuple[Type, ...]] = set()
        self.loaded: dict[tuple[Type, ...], tuple[Callable[..., Any], int]] = {}

    def _compile_for_args(self, *arguments: Any) -> Any:
        """numba calls this when no loaded code fits a call, and then calls what it returns."""
        if may_interpret(self, arguments) and not is_ready(self):
            return partial(interpret, self)
        return super()._compile_for_args(*arguments)

    @global_compiler_lock
    def compile(self, arguments: tuple[Type, ...]) -> Callable[..., Any]:
        """Return the function for Python to call with arguments of these types."""
        if arguments not in self.loaded:
            self.loaded[arguments] = stages.load(self.machine_code(arguments))
            self._insert([each._code for each in arguments], self.loaded[arguments][0], False)
        return self.loaded[arguments][0]

    @global_compiler_lock
    def machine_code(self, arguments: tuple[Type, ...]) -> stages.MachineCode:
        """Fetch or make the code for arguments of these types."""

        def generate() -> stages.MachineCode:
            body = self._body(tuple(map(parameter_type, arguments)))
            with compiling(self.__name__):
                return stages.generate(body, self.targetoptions["_nrt"], self._by_address)

        return cache.fetch(self.file_name(arguments), generate)

    def file_name(self, arguments: tuple[Type, ...]) -> str:
        """Return the name of that code in the cache."""
        return f"{self._symbol(tuple(map(parameter_type, arguments)))}.code"

    def stem(self) -> str:
        """Return what the names of this kernel's files begin with."""
        settings = self.targetoptions, self._by_address
        return f"{self.__name__}_{cache.digest(cache.fingerprint(self.py_func), settings)}"

    def get_call_template(self, arguments: tuple[Type, ...], keywords: dict[str, Type]) -> Any:
        """Tell numba the types of a call from another kernel."""
        python_signature, folded = self.fold_argument_types(arguments, keywords)
        parameters = tuple(map(parameter_type, folded))
        body = self._body(parameters)
        if parameters not in self._linked:
            self._linked.add(parameters)
            self.targetctx.insert_user_function(self, body.description, [body])
        signature = typing.signature(body.description.restype, *parameters)
        template = typing.make_concrete_template(self.__name__, self.__name__, [signature])
        return template, python_signature, parameters, {}

    def get_overload(self, parameters: tuple[Type, ...]) -> "Kernel":
        """Return the key under which numba finds the body for such a call."""
        return self

    def _body(self, parameters: tuple[Type, ...]) -> stages.Body:
        def translate() -> stages.Body:
            fastmath = self.targetoptions["fastmath"] and set(_REORDER)
            options = self.targetoptions | {"fastmath": fastmath, "error_model": "numpy"}
            with compiling(self.__name__):
                return stages.translate(self.py_func, parameters, options, self._symbol(parameters))

        if parameters not in self._bodies:
            self._bodies[parameters] = cache.fetch(f"{self._symbol(parameters)}.body", translate)
        return self._bodies[parameters]

    def _symbol(self, parameters: tuple[Type, ...]) -> str:
        return f"{self.stem()}_{cache.digest(*map(layout_of, parameters))}"
