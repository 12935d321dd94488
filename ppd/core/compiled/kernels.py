"""The decorator, and a kernel's way from the cache or the compiler into this process."""

import functools
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, cast

from ppd.core.compiled import cache, loader
from ppd.core.compiled.parts import Function, contents
from ppd.core.compiled.signature import signature_of


@dataclass
class Activity:
    """What compiling has cost this process, and whom it tells."""

    seconds: float = 0.0
    unsaved: str | None = None
    """Why the cache could not be written."""
    listener: Callable[[str], None] | None = None
    """Told of a kernel that is about to be compiled in the middle of other work."""
    used: set[tuple[str, str]] = field(default_factory=set)
    """The names and signatures that have been called."""


activity = Activity()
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

    def compile(self, signature: str) -> bytes:
        with _lock:
            from ppd.core.compiled.compiler import object_code

            self.keep(signature, code := object_code(self.function, signature))
        return code

    def keep(self, signature: str, code: bytes) -> None:
        self._received[signature] = code
        if cache.read(name := self._file(signature)) is None:
            activity.unsaved = cache.write(name, code) or activity.unsaved

    def entry_for(self, arguments: tuple[Any, ...]) -> Callable[..., Any]:
        signature = signature_of(self.function, arguments)
        if (code := self.stored(signature)) is None:
            began = time.perf_counter()
            if activity.listener is not None:
                activity.listener(self.name)
            code = self.compile(signature)
            activity.seconds += time.perf_counter() - began
        activity.used.add((self.name, signature))
        self.entries.append(entry := loader.load(code))
        return entry

    def _file(self, signature: str) -> str:
        return cache.name_for(self.function.__name__.strip("_"), [signature.encode(), *self._contents])


KERNELS: dict[str, Kernel] = {}


def kernel(function: Function) -> Function:
    """Compile a function of arrays and numbers, which is called from Python alone and by position.

    It may not allocate or raise. Its annotations give the types of the numbers that it takes and returns.
    """
    compiled = Kernel(function)
    KERNELS[compiled.name], entries = compiled, compiled.entries

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        for entry in entries:
            if (result := entry(*arguments)) is not NotImplemented:
                return result
        if (result := compiled.entry_for(arguments)(*arguments)) is NotImplemented:
            raise TypeError(f"{compiled.name} does not take the arrays that it was compiled for")
        return result

    return cast(Function, call)
