"""Bin packing by branch and price: `mpirun -n 2 python -m mpi4py examples/bin_packing.py [FILE]`.

FILE has the number of widths, the capacity, and then each width with its demand. A row is an item, and a column is a
bin. The pricer is a knapsack that keeps to ppd's Ryan-Foster decisions.
"""
