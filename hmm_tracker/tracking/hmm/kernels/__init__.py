"""The tracker's numba kernels. They allocate nothing: `layout` describes all of their memory."""
