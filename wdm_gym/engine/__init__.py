"""The rules of the network, written once, as numba kernels over flat integer arrays. Not public."""
