"""The binary store: a folder that any number of ranks reads in parallel, each only its share."""

from ppd.formats.store.reader import read_store
from ppd.formats.store.writer import check_store_path, write_store

__all__ = ["check_store_path", "read_store", "write_store"]
