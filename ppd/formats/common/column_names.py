"""Work on many column names at once: making the default ones, joining, and finding repeats across ranks."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ppd.cluster.communicator import Communicator
from ppd.core.arrays import Array, Integers, distinct, starts_of
from ppd.core.columns import copy_runs
from ppd.core.compiled import kernel
from ppd.core.names import Names
from ppd.formats.text.pieces import decode

LEGACY_NOTE = "some names are not UTF-8 and were read as Windows-1252"


def words(texts: Iterable[bytes]) -> Names:
    texts = list(texts)
    return Names(np.frombuffer(bytearray(b"".join(texts)), np.uint8), starts_of(np.array(list(map(len, texts)), int)))


def numbered_names(first_id: int, count: int) -> Names:
    """C{id + 1} for consecutive ids."""
    text, starts = np.empty(count * len(f"C{first_id + count}"), np.uint8), np.zeros(count + 1, np.int64)
    _number_names(first_id + 1, text, starts)
    return Names(text[: starts[-1]], starts)


def unless_numbered(names: Names, first_id: int) -> Names | None:
    """None if these are the names that columns have by default."""
    if len(names) and names.text[: names.starts[1]].tobytes() != b"C%d" % (first_id + 1):
        return names
    default = numbered_names(first_id, len(names))
    return None if np.array_equal(names.starts, default.starts) and np.array_equal(names.text, default.text) else names


def as_utf8(names: Names) -> Names:
    """The same object unless a name is in a legacy code page."""
    if names.text.max(initial=0) < 128:
        return names
    separated = np.insert(names.text, names.starts[1:-1], ord("\n")).tobytes()
    try:
        separated.decode()
    except UnicodeDecodeError:
        return Names.of(map(decode, separated.split(b"\n")))
    return names


def join_names(parts: Sequence[Names]) -> Names:
    text = np.concatenate([np.empty(0, np.uint8), *(part.text for part in parts)])
    return Names(text, starts_of(np.concatenate([np.empty(0, np.int64), *(np.diff(part.starts) for part in parts)])))


def take_names(names: Names, positions: Integers) -> Names:
    starts = starts_of(names.starts[positions + 1] - names.starts[positions])
    text = np.empty(starts[-1], np.uint8)
    copy_runs(names.text, names.starts, positions, text)
    return Names(text, starts)


def first_repeat(
    given: Sequence[tuple[int, int, Names | None]], comm: Communicator, tick: Callable[[], None] = lambda: None
) -> tuple[int, int, bytes] | None:
    """Collective. Among runs of (first id, count, names): the ids of two columns with one name, and that name."""
    if not comm.any(any(names is not None for _, _, names in given)):
        return None
    runs, hashes = [], []
    for first, count, given_names in given:
        runs.append((first, numbered_names(first, count) if given_names is None else given_names))
        hashes.append(runs[-1][1].hashes())
        tick()
    mine = np.sort(np.concatenate([np.empty(0, np.uint64), *hashes]))
    tick()
    if comm.size > 1:
        edges = np.array([(rank << 64) // comm.size for rank in range(1, comm.size)], np.uint64)
        received = comm.exchange(np.split(mine, np.searchsorted(mine, edges)))
        mine = np.sort(np.concatenate([part for part in received if part is not None]))
    suspects = np.concatenate(comm.allgather(distinct(mine[1:][mine[1:] == mine[:-1]])))
    if not len(suspects):
        return None
    # Hashes can collide, so the names decide.
    found = [first + np.flatnonzero(np.isin(part, suspects)) for (first, _), part in zip(runs, hashes, strict=True)]
    ids = np.concatenate([np.empty(0, np.int64), *found])
    keys = np.concatenate(
        [np.empty(0, np.uint64), *(h[i - first] for (first, _), h, i in zip(runs, hashes, found, strict=True))]
    )
    ids, keys = np.concatenate(comm.allgather(ids)), np.concatenate(comm.allgather(keys))
    order = np.lexsort((ids, keys))
    later = order[1:][keys[order[1:]] == keys[order[:-1]]]
    for suspect in later[np.argsort(ids[later])]:
        same = ids[keys == keys[suspect]].tolist()
        local = {j: _bytes_of(names, j - first) for first, names in runs for j in same if 0 <= j - first < len(names)}
        known = {j: name for part in comm.allgather(local) for j, name in part.items()}
        second = int(ids[suspect])
        first_id = min(j for j in same if known[j] == known[second])
        if first_id < second:
            return first_id, second, known[second]
    return None


def _bytes_of(names: Names, position: int) -> bytes:
    return names.text[names.starts[position] : names.starts[position + 1]].tobytes()


@kernel
def _number_names(first_number: int, text: Array, starts: Integers) -> None:
    width, next_power = 1, 10
    for j in range(len(starts) - 1):
        number = np.uint64(first_number + j)
        while first_number + j >= next_power:
            width, next_power = width + 1, next_power * 10
        text[starts[j]] = 67
        for k in range(width):
            text[np.uint64(starts[j] + width - k)] = np.uint64(48) + number % np.uint64(10)
            number //= np.uint64(10)
        starts[j + 1] = starts[j] + width + 1
