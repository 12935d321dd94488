"""The decorator, and a kernel's way from the cache or the compiler into this process."""

import functools
import mmap
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, cast

from ppd.core.compiled import cache, loader
from ppd.core.compiled.parts import Function, contents
from ppd.core.compiled.signature import READ_ONLY, signature_of
from ppd.core.errors import PpdError


@dataclass
class Activity:
    """What compiling has cost this process, and whom it tells."""

    seconds: float = 0.0
    unsaved: str | None = None
    """Why the cache could not be written."""
    plain: str | None = None
    """Why kernels go round our compiler, cache and loader, to plain numba."""
    listener: Callable[[str], None] | None = None
    """Told of a kernel that is about to be compiled in the middle of other work."""
    used: set[tuple[str, str]] = field(default_factory=set)
    """The names and signatures that have been called."""


activity = Activity(plain="PPD_KERNELS is numba" if os.environ.get("PPD_KERNELS") == "numba" else None)
_lock = threading.RLock()


class Kernel:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function, self.name = function, f"{function.__module__}.{function.__name__}"
        self.entries: list[Callable[..., Any]] = []
        self._received: dict[str, bytes] = {}

    @functools.cached_property
    def _contents(self) -> list[bytes]:
        return [repr(self.function.__annotations__["return"]).encode(), *contents(self.function, set())]

    @property
    def size(self) -> int:
        """Of its bytecode and its steps', which says roughly how long it takes to compile."""
        return sum(map(len, self._contents))

    def stored(self, signature: str) -> bytes | None:
        return self._received.get(signature) or cache.read(self._file(signature))

    def compile(self, signature: str) -> bytes | None:
        """None if our compiler cannot, or could not for an earlier kernel. The plain way is then open."""
        _require_executable_memory()
        with _lock:
            if activity.plain:
                return None
            try:
                from ppd.core.compiled.compiler import object_code

                code = object_code(self.function, signature)
            except MemoryError:
                raise
            except Exception as error:
                activity.plain = f"ppd's compiler does not know this numba: {_summary(error)}"
                return None
            self.keep(signature, code)
        return code

    def keep(self, signature: str, code: bytes) -> None:
        self._received[signature] = code
        if cache.read(name := self._file(signature)) is None:
            activity.unsaved = cache.write(name, code) or activity.unsaved

    def first_call(self, arguments: tuple[Any, ...]) -> Any:
        """For arrays that no entry takes. A read-only one needs an entry of its own only where it might be written."""
        exact = signature_of(self.function, arguments)
        for signature in dict.fromkeys([exact] if activity.plain else [exact.replace(READ_ONLY, ""), exact]):
            self.entries.append(entry := self._entry(signature))
            activity.used.add((self.name, signature))
            if (result := entry(*arguments)) is not NotImplemented:
                return result
        raise TypeError(f"{self.name} does not take the arrays that it was compiled for")

    def _entry(self, signature: str) -> Callable[..., Any]:
        if not activity.plain and (code := self.stored(signature)) is not None:
            return loader.load(code)
        began, was_plain = time.perf_counter(), activity.plain
        if activity.listener is not None and not was_plain:
            activity.listener(self.name)
        try:
            if (code := self.compile(signature)) is not None:
                return loader.load(code)
            return self._plain_entry(signature, was_plain)
        finally:
            activity.seconds += time.perf_counter() - began

    def _plain_entry(self, signature: str, was_plain: str | None) -> Callable[..., Any]:
        try:
            from ppd.core.compiled.jit import plain_entry

            with _lock:
                return plain_entry(self.function, signature)
        except Exception as error:
            activity.plain = was_plain  # the fault was not our compiler's
            cause = "it would write to a read-only array" if READ_ONLY in signature else _summary(error)
            raise PpdError(f"the kernel {self.name} cannot be compiled for {signature}: {cause}") from error

    def _file(self, signature: str) -> str:
        return cache.name_for(self.function.__name__.strip("_"), [signature.encode(), *self._contents])


KERNELS: dict[str, Kernel] = {}


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers, which is called from Python alone and by position.

    It may not allocate. Its annotations give the types of the numbers that it takes and returns. A check that fails
    in it, such as an `assert`, raises a `PpdError`.
    """
    compiled = Kernel(function)
    KERNELS[compiled.name], entries = compiled, compiled.entries

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        try:
            for entry in entries:
                if (result := entry(*arguments)) is not NotImplemented:
                    return result
            return compiled.first_call(arguments)
        except (AssertionError, IndexError, ValueError) as error:  # our own entries raise only the first
            raise PpdError(f"the kernel {compiled.name} failed a check, which is a fault in ppd") from error

    return cast(Function, call)


@functools.cache
def _require_executable_memory() -> None:
    """Before numba starts, which would crash without it."""
    loader.make_executable(mmap.mmap(-1, mmap.PAGESIZE, mmap.MAP_PRIVATE))


def _summary(error: Exception) -> str:
    return f"{type(error).__name__}: {str(error).strip().partition(chr(10))[0]}"
