"""Object code on disk: a file for each kernel and signature, named by a digest of all that went into it.

A name always stands for the same code, and a file appears by one rename. So nothing is ever stale, and any number of
machines and versions can share a folder without locks.
"""

import contextlib
import functools
import hashlib
import importlib.util
import os
import re
import sys
import zlib
from collections.abc import Iterable

import numpy as np

_HERE = os.path.dirname(os.path.abspath(__file__))
_COMPILER_FILES = ("compiler.py", "entry.py", "intrinsics.py", "jit.py", "loader.py", "signature.py")
_PROCESSOR_FACTS = re.compile(
    r"^(?:vendor_id|cpu family|model|model name|flags|Features|CPU (?:implementer|part|variant)|cpu|isa)\s*:.*", re.M
)


def folders() -> list[str]:
    """Read in this order. The first that takes a file is the one that is written."""
    if chosen := os.environ.get("PPD_CACHE_DIR"):
        return [chosen]
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return [os.path.join(chosen, "ppd")]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return [
        os.path.join(_HERE, "__pycache__", "kernels"),
        *([os.path.join(home, "ppd")] if os.path.isabs(home) else []),
    ]


def name_for(label: str, parts: Iterable[bytes]) -> str:
    return f"{label}-{_digest([platform().encode(), *parts])}"


@functools.cache
def platform() -> str:
    """A digest of the processor, the versions and our own compiler. Ranks that agree on it can run the same code."""
    versions = sys.version, sys.abiflags, np.__version__, _version("numba"), _version("llvmlite")
    facts = versions, _processor(), _instructions(), _settings()
    return _digest([repr(facts).encode(), *(_content(os.path.join(_HERE, name)) for name in _COMPILER_FILES)])


def read(name: str) -> bytes | None:
    """None also for a file that a crash or a full disk has damaged."""
    for folder in folders():
        with contextlib.suppress(OSError):
            content = _content(os.path.join(folder, name))
            if content[:4] == _checksum(name, content[4:]):
                return content[4:]
    return None


def write(name: str, content: bytes) -> str | None:
    """Why no folder took it, if none did."""
    causes = []
    for folder in folders():
        draft = os.path.join(folder, f".{name}.{os.urandom(6).hex()}.part")
        try:
            os.makedirs(folder, exist_ok=True)
            with open(draft, "xb") as file:
                file.write(_checksum(name, content) + content)
            os.replace(draft, os.path.join(folder, name))
            return None
        except OSError as error:
            causes.append(f"{folder}: {error.strerror}")
        finally:
            with contextlib.suppress(OSError):
                os.unlink(draft)
    return "; ".join(causes)


def _checksum(name: str, content: bytes) -> bytes:
    return zlib.crc32(content, zlib.crc32(name.encode())).to_bytes(4, "little")


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.blake2b(b"".join(b"%d:%s" % (len(part), part) for part in parts), digest_size=16).hexdigest()


def _content(path: str) -> bytes:
    with open(path, "rb") as file:
        return file.read()


def _version(package: str) -> str:
    """From the name of its record, where that is beside it: `importlib.metadata` takes 25 ms to import."""
    spec = importlib.util.find_spec(package)
    if spec is None or spec.origin is None:
        return "none"
    with contextlib.suppress(OSError):
        beside = os.listdir(os.path.dirname(os.path.dirname(spec.origin)))
        records = [name for name in beside if name.startswith(f"{package}-") and name.endswith(".dist-info")]
        if len(records) == 1:
            return records[0].removesuffix(".dist-info").partition("-")[2]
    return str(importlib.import_module(package).__version__)


def _settings() -> list[object]:
    """Those of numba's that change the code, from the environment and from the file that it reads."""
    chosen = re.compile("NUMBA_(CPU|OPT|BOUNDS|ENABLE|LOOP|SLP|DISABLE_INTEL|DEBUGINFO)")
    settings: list[object] = [*sorted(item for item in os.environ.items() if chosen.match(item[0]))]
    with contextlib.suppress(OSError):
        settings.append(_content(".numba_config.yaml"))
    return settings


def _instructions() -> object:
    """What the processor itself answers, as it does to LLVM. Under valgrind or QEMU, /proc/cpuinfo says otherwise."""
    return getattr(sys.modules.get("numpy._core._multiarray_umath"), "__cpu_features__", None)


def _processor() -> list[str]:
    with contextlib.suppress(OSError), open("/proc/cpuinfo") as file:
        if facts := _PROCESSOR_FACTS.findall(file.read(8192).partition("\n\n")[0]):
            return facts
    from llvmlite import binding

    return [binding.get_process_triple(), binding.get_host_cpu_name(), binding.get_host_cpu_features().flatten()]
