"""Fixed MPS, whose names may hold spaces, rewritten so that the scanners for free MPS can read it."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ppd.formats.text.pieces import Piece

JOINER = b"\x7f"
"""Stands for a space within a name."""

FIELDS = ((1, 3), (4, 12), (14, 22), (24, 36), (39, 47), (49, 72))
"""The last number may run on, up to where a punched card had its sequence number."""

_WIDTH = 80
_GAPS = np.delete(np.arange(FIELDS[-1][1]), np.concatenate([np.arange(*field) for field in FIELDS]))


def with_joined_names(piece: Piece, is_bounds: bool) -> Piece:
    """Lines that do not keep to the fixed layout stay as they are."""
    piece = replace(piece, data=bytearray(piece.data))
    text = piece.array
    ends = np.flatnonzero(text[: piece.size + 1] == ord("\n"))
    begins = np.concatenate([[0], ends[:-1] + 1])
    is_long = ends - begins > FIELDS[2][0]
    begins, ends = begins[is_long], ends[is_long]
    cards = sliding_window_view(np.concatenate([text, np.zeros(_WIDTH, np.uint8)]), _WIDTH)[begins]
    ink = (cards > ord(" ")) & (np.arange(_WIDTH) < (ends - begins)[:, None])
    has_type, _, has_name, has_number = (ink[:, begin:end].any(1) for begin, end in FIELDS[:4])
    needs_number = ~np.isin(cards[:, 2] | 32, list(b"rilv")) if is_bounds else True  # all but FR, MI, PL and BV
    fits = ~ink[:, _GAPS].any(1) & ~ink[:, 71:73].all(1) & (has_type == is_bounds) & has_name
    fits &= has_number | ~np.asarray(needs_number)
    ink, begins = ink[fits], begins[fits]
    for begin, end in (FIELDS[1], FIELDS[2], FIELDS[4]):
        field = ink[:, begin:end]
        is_inside = np.logical_or.accumulate(field, 1) & np.logical_or.accumulate(field[:, ::-1], 1)[:, ::-1]
        line, column = np.nonzero(is_inside & ~field)
        text[begins[line] + begin + column] = ord(JOINER)
    line, column = np.nonzero(ink[:, FIELDS[-1][1] :])
    text[begins[line] + FIELDS[-1][1] + column] = ord(" ")
    return piece
