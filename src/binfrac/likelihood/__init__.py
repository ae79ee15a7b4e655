"""One likelihood, three backends: plain NumPy, numba and CUDA."""
