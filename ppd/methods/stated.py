"""Between the standard form and the model as it was stated. Every function is collective."""

from dataclasses import dataclass

import numpy as np

from ppd.core.arrays import Array, Floats, Integers, contains, positions
from ppd.core.columns import Columns
from ppd.numerics.vertex import BASIC, LOWER, UPPER, WarmBasis, resting_status
from ppd.shards.pricing import ShardPricing
from ppd.shards.standard_form import StandardForm

_SHIFT_ROUNDING = 1e-15


@dataclass(frozen=True)
class StatedBasis:
    """A basis by column id, which outlives edits and changes of rank count. Unlisted columns are at `LOWER`."""

    ids: Integers
    column_status: Array
    row_status: Array


def stated_columns(form: StandardForm, addresses: Integers) -> Columns:
    """The stated columns at these distinct addresses, in the same order, on every rank."""
    slots = form.slots(addresses)
    places, parts = zip(*form.comm.allgather((form.addresses(slots), form.stated.fetch(slots))), strict=True)
    return Columns.join(parts).take(positions(addresses, np.concatenate(places)))


def addresses_of(form: StandardForm, ids: Integers) -> Integers:
    slots, found = form.stated.find(ids)
    addresses, known = map(np.concatenate, zip(*form.comm.allgather((form.addresses(slots), found)), strict=True))
    return addresses[positions(ids, known)]


def stated_point(form: StandardForm, addresses: Integers, x: Floats) -> tuple[Columns, Floats]:
    """The stated columns that are not at 0, by rising id, and their values."""
    resting = _other_moved(form, addresses)
    columns = stated_columns(form, np.concatenate([addresses, resting]))
    origin, scale, _ = form.placement(columns)
    moves = np.concatenate([x, np.zeros(len(resting))])
    values, lower, upper = origin + scale * moves, columns.all_lower, columns.all_upper
    # origin + (bound - origin) need not be the bound.
    far = np.where(scale > 0, upper, lower)
    arrived = np.abs(far - values) <= _SHIFT_ROUNDING * (np.abs(origin) + np.abs(values))
    values = np.where(moves == 0, origin, np.where(arrived, far, np.clip(values, lower, upper)))
    order = np.argsort(columns.ids)
    order = order[values[order] != 0]
    return columns.take(order), values[order]


def stated_basis(form: StandardForm, basis: WarmBasis) -> StatedBasis:
    resting = _other_moved(form, basis.columns.ids)
    columns = stated_columns(form, np.concatenate([basis.columns.ids, resting]))
    status = _mirrored(form, columns, np.concatenate([basis.column_status, np.full(len(resting), LOWER, np.int8)]))
    listed = (status == BASIC) | ((status == UPPER) & (columns.all_lower > -np.inf))
    return StatedBasis(columns.ids[listed], status[listed], basis.row_status)


def warm_basis(pricing: ShardPricing, basis: StatedBasis) -> WarmBasis:
    """Statuses that the bounds no longer allow are put right; HiGHS mends the count."""
    form = pricing.form
    listed = addresses_of(form, basis.ids)
    resting = _other_moved(form, listed)
    addresses = np.concatenate([listed, resting])
    stated, columns = stated_columns(form, addresses), pricing.collect(addresses)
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
