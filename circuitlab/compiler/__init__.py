"""From a Circuit to the flat tables that the kernels read."""
