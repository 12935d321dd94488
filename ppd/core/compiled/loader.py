"""Making a kernel's object code a Python function."""

import ctypes
import mmap
import struct
from collections.abc import Callable
from typing import Any

import numpy as np

from ppd.core.errors import PpdError

ENTRY = "ppd_entry"

_X86_64_ELF = b"\x7fELF\x02\x01", b"\x3e\0"
_SYMBOL_TABLE, _RELOCATIONS, _ZEROS, _UNWINDING = 2, 4, 8, 0x70000001
_IS_LOADED, _ABSOLUTE, _RELATIVE = 2, 1, (2, 4)
_FAST_CALL = 0x80
_process = ctypes.CDLL(None)
_kept: list[Any] = []
# Never freed, since a thread that a stop left behind may still be in a kernel while Python shuts down.
ctypes.pythonapi.Py_IncRef(ctypes.py_object(_kept))


class _MethodDefinition(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char_p), ("code", ctypes.c_void_p), ("flags", ctypes.c_int), ("doc", ctypes.c_char_p))


def load(code: bytes) -> Callable[..., Any]:
    """The function returns NotImplemented for arrays of other types than its own."""
    _kept.append(definition := _MethodDefinition(b"kernel", _placed(code) or _placed_by_llvm(code), _FAST_CALL))
    prototype = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.py_object, ctypes.c_void_p)
    function: Callable[..., Any] = prototype(("PyCFunction_NewEx", ctypes.pythonapi))(
        ctypes.addressof(definition), np.ndarray, None
    )
    return function


def make_executable(memory: mmap.mmap) -> None:
    start = ctypes.byref(ctypes.c_char.from_buffer(memory))
    if _process.mprotect(start, ctypes.c_size_t(len(memory)), mmap.PROT_READ | mmap.PROT_EXEC):
        raise PpdError(
            "this process may not make memory executable, so it cannot run compiled kernels. The cause is systemd's "
            "MemoryDenyWriteExecute, prctl's PR_SET_MDWE or SELinux's deny_execmem: ppd needs an exemption from it"
        )


def _placed(code: bytes) -> int | None:
    """The entry's address, or None for an object beyond these few lines. LLVM's loader costs 55 ms and 75 MB."""
    if (code[:6], code[18:20]) != _X86_64_ELF:
        return None
    (table,), (count,) = struct.unpack_from("<Q", code, 40), struct.unpack_from("<H", code, 60)
    sections = list(struct.iter_unpack("<4xIQ8xQQIIQ8x", code[table : table + 64 * count]))
    image, places = bytearray(), {}
    for index, (kind, flags, offset, size, _, _, alignment) in enumerate(sections):
        if flags & _IS_LOADED and kind != _UNWINDING:
            image += bytes(-len(image) % max(alignment, 1))
            places[index] = len(image)
            image += bytes(size) if kind == _ZEROS else code[offset : offset + size]
    memory = mmap.mmap(-1, len(image), mmap.MAP_PRIVATE)
    base = ctypes.addressof(ctypes.c_char.from_buffer(memory))
    _, _, offset, size, strings, _, _ = next(section for section in sections if section[0] == _SYMBOL_TABLE)
    addresses, entry = [], None
    for name_at, section, value in struct.iter_unpack("<I2xHQ8x", code[offset : offset + size]):
        name_at += sections[strings][2]
        name = code[name_at : code.index(0, name_at)].decode()
        addresses.append(base + places[section] + value if section in places else 0 if section else _outside(name))
        entry = addresses[-1] if name == ENTRY else entry
    for kind, _, offset, size, _, target, _ in sections:
        if kind == _RELOCATIONS and target in places:
            for at, how, symbol, addend in struct.iter_unpack("<QIIq", code[offset : offset + size]):
                at, address = places[target] + at, addresses[symbol] + addend
                if how == _ABSOLUTE and addresses[symbol]:
                    struct.pack_into("<Q", image, at, address)
                elif how in _RELATIVE and base <= addresses[symbol] < base + len(image):
                    struct.pack_into("<i", image, at, address - base - at)
                else:
                    return None
    memory[:] = image
    make_executable(memory)
    _kept.append(memory)
    return entry


def _placed_by_llvm(code: bytes) -> int:
    from llvmlite import binding

    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    machine = binding.Target.from_triple(binding.get_process_triple()).create_target_machine()
    _kept.append(engine := binding.create_mcjit_compiler(binding.parse_assembly(""), machine))
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return int(engine.get_function_address(ENTRY))


def _outside(name: str) -> int:
    """0 for a symbol that this process lacks."""
    found: Any = getattr(_process, name, None) if name else None
    return ctypes.cast(found, ctypes.c_void_p).value or 0
