import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from ppd.shards.page import Page
from ppd.shards.placement.scatter import owners_of
from ppd.shards.shard import Shard, keep_smallest
from ppd.shards.signatures import Signatures, repeats
from tests.runs import columns_of, dense


def sharded(seed, rows, count, unit):
    rng = np.random.default_rng(seed)
    matrix = sparse.random_array((rows, count), density=min(0.5, 5 / rows), rng=rng, format="csc")
    if unit:
        matrix.data[:] = 1
    columns = columns_of(matrix, rng.normal(size=count))
    parts = [part for part in np.array_split(np.arange(count), 3) if len(part)]
    return matrix, columns, Shard(rows, [Page.pack(columns.take(part), rows) for part in parts]), rng.normal(size=rows)


shards = st.builds(sharded, st.integers(0, 999), st.sampled_from([1, 7, 256, 257]), st.integers(1, 90), st.booleans())


@given(shards, st.floats(-2, 2))
def test_pricing_selects_what_a_sparse_product_selects(made, threshold):
    matrix, columns, shard, dual = made
    expected = columns.cost - matrix.T @ dual
    slots, reduced = shard.below(dual, threshold)
    fetched = shard.fetch(slots)
    assert sorted(fetched.ids) == list(np.flatnonzero(expected < threshold))
    np.testing.assert_allclose(reduced, expected[fetched.ids], atol=1e-12)
    np.testing.assert_array_equal(dense(fetched, shard.row_count), matrix.toarray()[:, fetched.ids])


@given(shards, st.integers(0, 12))
def test_smallest_is_exact_across_pages(made, count):
    matrix, columns, shard, dual = made
    _, reduced = shard.smallest(dual, np.inf, count)
    np.testing.assert_allclose(np.sort(reduced), np.sort(columns.cost - matrix.T @ dual)[:count], atol=1e-12)


@given(shards, st.integers(1, 5))
def test_the_phases_of_a_stride_cover_each_column_once(made, stride):
    _, columns, shard, dual = made
    slots = np.concatenate([shard.below(dual, np.inf, stride=stride, phase=phase)[0] for phase in range(stride)])
    assert sorted(shard.fetch(np.sort(slots)).ids) == list(columns.ids)


@pytest.mark.parametrize(
    ("rows", "dtype"), [(256, np.uint8), (257, np.uint16), (65_536, np.uint16), (65_537, np.uint32)]
)
def test_pages_use_the_narrowest_index_and_store_no_ones(rows, dtype):
    page = Page.pack(columns_of(sparse.coo_array(([1.0], ([rows - 1], [0])), (rows, 1))), rows)
    assert (page.rows.dtype, page.values) == (dtype, None)
    assert page.unpack(page.used_slots).rows.tolist() == [rows - 1]


def test_ids_past_32_bits_survive_packing():
    columns = columns_of(np.eye(3))
    columns.ids[:] = 5, 2**33, 2**40 + 1
    slots, found = (shard := Shard(3, [Page.pack(columns, 3)])).find(np.array([2**40 + 1, 6]))
    assert found.tolist() == shard.fetch(slots).ids.tolist() == [2**40 + 1]


def test_ties_are_not_broken_by_position():
    kept, _ = keep_smallest(np.arange(10_000), np.zeros(10_000), 100)
    assert len(kept) == 100
    assert np.histogram(kept, 4, (0, 10_000))[0].min() > 15


def test_owners_are_even_and_follow_the_seed():
    ids = np.arange(120_000)
    owners = owners_of(ids, 12, seed=0)
    assert np.abs(np.bincount(owners) - 10_000).max() < 400
    assert (owners_of(ids[500:], 12, seed=0) == owners[500:]).all()
    assert np.mean(owners_of(ids, 12, seed=1) == owners) == pytest.approx(1 / 12, abs=0.01)


def test_only_dearer_unboxed_twins_are_repeats():
    matrix = np.array([[1, 1, 1, 0, 0, 1], [0, 0, 0, 1, 1, 0]])
    columns = columns_of(matrix, [3, 2, 2, 5, 4, 9], upper=np.r_[np.full(5, np.inf), 1])
    signatures = Signatures(2).of(columns)
    repeated = repeats(signatures, columns.cost, signatures[3:4], np.array([4.0]))
    assert repeated.tolist() == [True, False, True, True, True, False]
