"""Taking variables that are between their bounds to a bound or into the basis, at no cost."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers
from ppd.core.compiled import kernel
from ppd.numerics.primal.factor import ENTRIES, WORK, is_stale, load_column, replace_column
from ppd.numerics.primal.pivots import COST, UPPER, VALUE, WAY

_SMALLEST_PIVOT, _SLACK, _SMALLEST_GAIN = 1e-5, 1e-9, 1e-9


@kernel
def push(
    etas: Array,
    scales: Floats,
    places: Array,
    entries: Floats,
    sizes: Integers,
    starts: Integers,
    rows: Array,
    values: Floats,
    table: Floats,
    basic: Array,
    vector: Floats,
    first: int,
    until: int,
) -> int:
    """From variable `first` on. Returns the one at which it paused. The ratio test is Harris's."""
    value, upper = table[VALUE], table[UPPER]
    for q in range(first, len(value)):
        if is_stale(etas, places, sizes, len(basic)) or sizes[WORK] >= until:
            return q
        if not 0.0 < value[q] < upper[q]:
            continue
        begin, reduced = sizes[ENTRIES], table[COST, q]
        end = load_column(etas, scales, places, entries, sizes, starts, rows, values, q, vector)
        for k in range(begin, end):
            reduced -= table[COST, basic[places[k]]] * entries[k]
        sign = 1.0 if reduced < -_SMALLEST_GAIN else -1.0
        length = longest = upper[q] - value[q] if sign > 0.0 else value[q]
        chosen, largest = -1, _SMALLEST_PIVOT
        for choosing in (False, True):
            for k in range(begin, end):
                j, size = basic[places[k]], abs(entries[k])
                room = max(value[j] if sign * entries[k] > 0.0 else upper[j] - value[j], 0.0)
                if not choosing and size > _SMALLEST_PIVOT:
                    longest = min(longest, (room + _SLACK) / size)
                elif choosing and size > largest and room <= longest * size and (chosen >= 0 or longest < length):
                    chosen, length, largest = k, room / size, size
        length = length if length < np.inf else 0.0
        for k in range(begin, end):
            value[basic[places[k]]] -= sign * length * entries[k]
        value[q] += sign * length
        if chosen >= 0:
            q_out, is_full = basic[places[chosen]], sign * entries[chosen] < 0.0
            basic[places[chosen]], table[WAY, q] = q, 0.0
            replace_column(etas, scales, places, entries, sizes, chosen, end)
        else:
            q_out, is_full = np.uint32(q), sign > 0.0 and upper[q] < np.inf
        value[q_out] = upper[q_out] if is_full else 0.0
        table[WAY, q_out] = 0.0 if upper[q_out] == 0.0 else -1.0 if is_full else 1.0
    return len(value)
