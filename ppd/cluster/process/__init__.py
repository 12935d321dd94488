"""One process among the ranks: its launcher, its signals, its threads and its end. Sends no messages."""
