"""Tables as text, with whichever separator the header has."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice, pairwise

from ppd.core.errors import InputError
from ppd.formats.common.column_names import LEGACY_NOTE
from ppd.formats.sheet.headers import HEADER_WITHIN, Kind
from ppd.formats.sheet.sheet import Sheet, no_header
from ppd.formats.text.pieces import MAX_LINE_BYTES, decode

_DELIMITERS = ",;\t|"
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
_WINDOWS_1252 = {chr(0xDC00 + byte): decode(bytes([byte])) for byte in range(128, 256)}
_CAUSES = {
    "unexpected end": "a quote opens here and is never closed",
    "expected after": 'text follows a closing quote: close each quote, and write one within a cell as ""',
    "field limit": "a cell is too long: is a quote left open?",
}


def has_header(head: bytes, kind: Kind) -> bool:
    return _find_header(_first_lines(head.decode(errors="replace")), kind) is not None


def open_delimited(chunks: Iterator[bytes], path: str, kind: Kind) -> Sheet:
    notes: list[str] = []
    texts = _texts(chunks, path, notes)
    tried = _first_lines(head := next(texts, ""))
    if (found := _find_header(tried, kind)) is None:
        raise no_header(kind, path, (("", lines) for lines in tried.values()))
    delimiter, at = found
    lines = _lines(chain([head], texts), delimiter, path, at + 1)
    return Sheet(path, tried[delimiter][at], at, lines, notes, delimiter=delimiter)


def _first_lines(head: str) -> dict[str, list[list[str]]]:
    """As each delimiter splits them."""
    tried: dict[str, list[list[str]]] = {delimiter: [] for delimiter in _DELIMITERS}
    for delimiter, lines in tried.items():
        reader = csv.reader(io.StringIO(head, newline=""), delimiter=delimiter, skipinitialspace=True)
        with suppress(csv.Error):
            lines.extend(islice(reader, HEADER_WITHIN))
    return tried


def _find_header(tried: dict[str, list[list[str]]], kind: Kind) -> tuple[str, int] | None:
    for layout in kind.layouts:
        for delimiter, lines in tried.items():
            if (at := layout.find(lines)) is not None:
                return delimiter, at
    return None


def _lines(texts: Iterable[str], delimiter: str, path: str, skipped: int) -> Iterator[list[str]]:
    """Strictly below the header, since a quote that is left open would swallow lines."""
    padding = re.compile(rf'" +(?=[{delimiter}\r\n]|\Z)')
    unpadded = (padding.sub('"', text) if '"' in text else text for text in texts)
    text = chain.from_iterable(io.StringIO(text, newline="") for text in unpadded)
    above = csv.reader(text, delimiter=delimiter, skipinitialspace=True)
    reader = csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=True)
    done = 0
    try:
        list(islice(above, skipped))
        for line in reader:
            yield line
            done = reader.line_num
    except csv.Error as error:
        cause = next((cause for words, cause in _CAUSES.items() if words in str(error)), str(error))
        raise InputError(cause, path, above.line_num + done + 1) from None


def _texts(chunks: Iterator[bytes], path: str, notes: list[str]) -> Iterator[str]:
    """Whole lines. Bytes that are not UTF-8 are Windows-1252, as in other formats."""
    rest, line = b"", 1
    for chunk, following in pairwise(chain(chunks, [b""])):
        data = rest + chunk
        cut = data.rfind(b"\n") + 1 if following else len(data)
        data, rest = data[:cut], data[cut:]
        if (zero := data.find(b"\0")) >= 0:
            raise InputError(
                "a zero byte: the file is damaged, or is not text", path, line + data.count(b"\n", 0, zero)
            )
        line += data.count(b"\n")
        if len(rest) > MAX_LINE_BYTES:
            raise InputError(f"the line is longer than {MAX_LINE_BYTES >> 20} MiB", path, line)
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            notes += [LEGACY_NOTE] * (LEGACY_NOTE not in notes)
            text = _STRAY_BYTE.sub(lambda byte: _WINDOWS_1252[byte[0]], data.decode("utf-8-sig", "surrogateescape"))
        yield text
