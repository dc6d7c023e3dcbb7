# The structures that the kernels share, and how arrays are lent to them.
# Whoever fills one must keep the arrays alive for as long as it is in use.
from cpython.buffer cimport PyBUF_C_CONTIGUOUS, PyBuffer_Release, PyObject_GetBuffer
from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset


cdef extern from "kernels/common/network.h" nogil:
    ctypedef struct Table:
        const int32_t *at  # C-contiguous; NULL if there are no rows
        int32_t rows

    ctypedef struct Network:
        int32_t registers  # above every register number in any table
        int32_t states  # registers 1..states
        int32_t inputs  # above states, at most registers
        const double *literals  # [registers]
        Table refresh, flow, clock, clock_switches, events, assignments
        int32_t outlook  # 0, or the first of four registers
        Table recorded  # begins with 1..states
        Table signals

    ctypedef struct Lane:
        double *at
        ptrdiff_t stride

    ctypedef struct Jobs:
        int64_t count
        const double *inputs  # [count][inputs]
        const double *times  # [points], ascending, from 0 to end
        int64_t points
        double end  # infinite only when watching
        double max_steps
        double *values  # [count][recorded][points]
        double *last  # [count][1 + recorded]
        int64_t *status
        int64_t *culprit
        int64_t *steps

    void run_program(Table program, Lane lane)
    int width_supported(int width)


cdef extern from "kernels/watch/watch.h" nogil:
    ctypedef struct Watch:
        Table tables[4]
        const double *settings
        double *findings
        int64_t settings_each, findings_each


cdef inline void *borrow(array, Py_ssize_t itemsize, int32_t *rows) except? NULL:
    """A typed memoryview would cost more than a short run does. NULL if it is empty."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS)
    cdef void *start = view.buf if view.len else NULL
    cdef bint fits = view.itemsize == itemsize and view.ndim > 0
    if fits and rows != NULL:
        rows[0] = <int32_t>view.shape[0]
    PyBuffer_Release(&view)
    if not fits:
        raise ValueError("kernels need arrays of their own type")
    return start


cdef inline Table table(rows):
    cdef Table result = Table(NULL, 0)
    result.at = <const int32_t *>borrow(rows, sizeof(int32_t), &result.rows)
    return result


cdef inline double *doubles(array) except? NULL:
    return <double *>borrow(array, sizeof(double), NULL)


cdef inline int64_t *integers(array) except? NULL:
    return <int64_t *>borrow(array, sizeof(int64_t), NULL)


cdef inline Network lend_network(source):
    cdef Network network
    network.registers = len(source.literals)
    network.states = source.states
    network.inputs = source.inputs
    network.literals = doubles(source.literals)
    network.refresh = table(source.refresh)
    network.flow = table(source.flow)
    network.clock = table(source.clock)
    network.clock_switches = table(source.clock_switches)
    network.events = table(source.events)
    network.assignments = table(source.assignments)
    network.outlook = source.outlook
    network.recorded = table(source.recorded)
    network.signals = table(source.signals)
    return network


cdef inline Jobs lend_jobs(source):
    cdef Jobs jobs
    jobs.count = len(source.inputs)
    jobs.inputs = doubles(source.inputs)
    jobs.times = doubles(source.times)
    jobs.points = len(source.times)
    jobs.end = source.end
    jobs.max_steps = source.max_steps
    jobs.values = doubles(source.values)
    jobs.last = doubles(source.last)
    jobs.status = integers(source.status)
    jobs.culprit = integers(source.culprit)
    jobs.steps = integers(source.steps)
    return jobs


cdef inline Watch lend_watch(source):
    cdef Watch watch
    memset(&watch, 0, sizeof(watch))
    if source is not None:
        for i, rows in zip(range(4), source.tables):
            watch.tables[i] = table(rows)
        watch.settings = doubles(source.settings)
        watch.findings = doubles(source.findings)
        watch.settings_each = source.settings.shape[1]
        watch.findings_each = source.findings.shape[1]
    return watch
