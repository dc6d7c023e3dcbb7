"""Evaluates a compiled program for many rows of inputs."""
from libc.stdint cimport int32_t

from .._network cimport Lane, Table, run_program, table

import numpy as np


def evaluate(program, literals, const int32_t[::1] outputs, const double[:, :] inputs):
    """Put each row of inputs in the leading registers, run, and collect the outputs."""
    result = np.empty((inputs.shape[0], outputs.shape[0]))
    cdef double[:, ::1] out = result
    cdef double[::1] registers = np.array(literals)
    cdef Table instructions = table(program)
    cdef Lane lane = Lane(&registers[0], 1)
    cdef Py_ssize_t row, i
    if inputs.shape[1] > registers.shape[0]:
        raise ValueError("more inputs than registers")
    with nogil:
        for row in range(inputs.shape[0]):
            for i in range(inputs.shape[1]):
                registers[i] = inputs[row, i]
            run_program(instructions, lane)
            for i in range(outputs.shape[0]):
                out[row, i] = registers[outputs[i]]
    return result
