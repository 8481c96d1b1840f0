"""The dense kernels are called only from Cython."""
