"""The C sources of the kernels, and the arrays that a kernel is lent."""
