"""Between the standard form and the model as it was stated. Every function is collective."""

import numpy as np

from ppd.core.arrays import Array, Floats, Integers, contains, positions
from ppd.core.columns import Columns
from ppd.core.record import record
from ppd.numerics.vertex import BASIC, LOWER, UPPER, WarmBasis, resting_status, row_sums
from ppd.shards.pricing import ShardPricing
from ppd.shards.standard_form import StandardForm

_SHIFT_ROUNDING = 1e-15


@record
class StatedBasis:
    """A basis by column id, which outlives edits and changes of rank count. Unlisted columns are at `LOWER`."""

    ids: Integers
    column_status: Array
    row_status: Array


@record
class StatedPoint:
    """The columns that are not at 0, by rising id, and what they add up to."""

    ids: Integers
    values: Floats
    activity: Floats
    terms: Floats
    cost: float


def stated_columns(form: StandardForm, addresses: Integers, *, outlines: bool = False) -> Columns:
    """The stated columns at these distinct addresses, in the same order, on every rank. Outlines may be many."""
    slots = form.slots(addresses)
    pages = (page.unpack(places) for page, places, _ in form.stated.by_page(slots))
    mine = Columns.join([Columns.empty(len(form.rows)), *(part.outlines if outlines else part for part in pages)])
    places, parts = zip(*form.comm.allgather((form.addresses(slots), mine)), strict=True)
    return Columns.join(parts).take(positions(addresses, np.concatenate(places)))


def addresses_of(form: StandardForm, ids: Integers) -> Integers:
    slots, found = form.stated.find(ids)
    addresses, known = map(np.concatenate, zip(*form.comm.allgather((form.addresses(slots), found)), strict=True))
    return addresses[positions(ids, known)]


def stated_point(form: StandardForm, addresses: Integers, x: Floats) -> StatedPoint:
    """Each rank sums its own columns, since most of the matrix may be away from 0."""
    given = form.slots(addresses)
    slots = np.sort(np.concatenate([given, form.moved_slots[~contains(given, form.moved_slots)]]))
    moves = np.zeros(len(slots))
    moves[np.searchsorted(slots, given)] = x[positions(form.addresses(given), addresses)]
    own_ids, own_values = np.empty(len(slots), np.int64), np.empty(len(slots))
    sums, cost = np.zeros((2, len(form.rows))), 0.0
    for page, places, where in form.stated.by_page(slots):
        columns = page.unpack(places)
        own_ids[where], own_values[where] = columns.ids, _stated_values(form, columns, moves[where])
        sums += row_sums(columns, own_values[where], len(form.rows))
        cost += float(columns.cost @ own_values[where])
    kept = own_values != 0
    ids, values = map(np.concatenate, zip(*form.comm.allgather((own_ids[kept], own_values[kept])), strict=True))
    order, (activity, terms) = np.argsort(ids), form.comm.sum(sums)
    return StatedPoint(ids[order], values[order], activity, terms, form.comm.sum(cost))


def _stated_values(form: StandardForm, columns: Columns, moves: Floats) -> Floats:
    origin, scale, _ = form.placement(columns)
    values, lower, upper = origin + scale * moves, columns.all_lower, columns.all_upper
    # origin + (bound - origin) need not be the bound.
    far = np.where(scale > 0, upper, lower)
    arrived = np.abs(far - values) <= _SHIFT_ROUNDING * (np.abs(origin) + np.abs(values))
    return np.where(moves == 0, origin, np.where(arrived, far, np.clip(values, lower, upper)))


def stated_basis(form: StandardForm, basis: WarmBasis) -> StatedBasis:
    resting = _other_moved(form, basis.columns.ids)
    columns = stated_columns(form, np.concatenate([basis.columns.ids, resting]), outlines=True)
    status = _mirrored(form, columns, np.concatenate([basis.column_status, np.full(len(resting), LOWER, np.int8)]))
    listed = (status == BASIC) | ((status == UPPER) & (columns.all_lower > -np.inf))
    return StatedBasis(columns.ids[listed], status[listed], basis.row_status)


def warm_basis(pricing: ShardPricing, basis: StatedBasis) -> WarmBasis:
    """Statuses that the bounds no longer allow are put right; HiGHS repairs the count."""
    form = pricing.form
    listed = addresses_of(form, basis.ids)
    resting = _other_moved(form, listed)
    addresses = np.concatenate([listed, resting])
    stated, columns = stated_columns(form, addresses, outlines=True), pricing.collect(addresses)
    status = _mirrored(form, stated, np.concatenate([basis.column_status, np.full(len(resting), LOWER, np.int8)]))
    unboxed = (status == UPPER) & np.isinf(columns.all_upper)
    implied = np.isfinite(stated.all_upper - stated.all_lower)
    status[unboxed] = np.where(implied, BASIC, LOWER)[unboxed]
    kept = (status != LOWER) & (columns.cost < np.inf)

    rows = form.rows
    side = np.where(basis.row_status == UPPER, rows.upper, rows.lower)
    elsewhere = resting_status(rows.anchor, rows.lower, rows.upper)
    row_status = np.where((basis.row_status == BASIC) | np.isfinite(side), basis.row_status, elsewhere)
    return WarmBasis(columns.take(kept), status[kept], row_status.astype(np.int8))


def _other_moved(form: StandardForm, addresses: Integers) -> Integers:
    moved = np.concatenate(form.comm.allgather(form.addresses(form.moved_slots)))
    return moved[~contains(addresses, moved)]


def _mirrored(form: StandardForm, stated: Columns, status: Array) -> Array:
    """Swap lower and upper for the columns that the standard form turns round."""
    turned = (form.placement(stated)[1] < 0) & ((status == LOWER) | (status == UPPER))
    return np.where(turned, LOWER + UPPER - status, status).astype(np.int8)
