"""Deterministic runs: joins a stepper from kernels/ode/ to a watcher from kernels/watch/."""
from libc.stdint cimport int32_t, int64_t

from ._network cimport (
    Jobs, Network, Table, Watch, lend_jobs, lend_network, lend_watch, table
)


cdef extern from "kernels/ode/ode.h" nogil:
    ctypedef struct Equations:
        Table rates, slopes, jacobian, order, lower, upper, lower_starts, upper_starts
        Table probe, state_switches, forcing, forced
        int32_t has_time

    ctypedef struct Accuracy:
        double rtol, max_step, atol, slack, fixed_step

    ctypedef struct Stepper:
        pass

    ctypedef struct Watcher:
        pass

    ctypedef struct Ode:
        pass

    Ode *ode_create(
        const Network *, const Equations *, const Jobs *, const Accuracy *,
        const Stepper *, const Watcher *, const Watch *, int
    )
    void ode_destroy(Ode *)
    int ode_lanes(const Stepper *, int width)
    int64_t ode_advance(Ode *, int64_t rounds)
    double ode_steps_under_way(const Ode *)


cdef extern from *:
    """
    extern const Stepper rodas;
    extern const Watcher cycle_watcher;
    """
    const Stepper rodas
    const Watcher cycle_watcher


cdef const Watcher *watcher_named(name) except NULL:
    if name == "cycle":
        return &cycle_watcher
    raise KeyError(name)


cdef Equations lend_equations(source):
    cdef Equations equations
    equations.rates = table(source.rates)
    equations.slopes = table(source.slopes)
    equations.jacobian = table(source.jacobian)
    equations.order = table(source.pattern.order)
    equations.lower = table(source.pattern.lower)
    equations.upper = table(source.pattern.upper)
    equations.lower_starts = table(source.pattern.lower_starts)
    equations.upper_starts = table(source.pattern.upper_starts)
    equations.probe = table(source.probe)
    equations.state_switches = table(source.state_switches)
    equations.forcing = table(source.forcing)
    equations.forced = table(source.forced)
    equations.has_time = source.has_time
    return equations


cdef class Kernel:
    """A batch of deterministic runs, advanced in bounded slices."""

    cdef Ode *ode
    cdef object lent

    def __cinit__(self, compiled, jobs, accuracy, int width, watch=None):
        self.lent = (compiled, jobs, watch)
        cdef Network network = lend_network(compiled.network)
        cdef Equations equations = lend_equations(compiled)
        cdef Jobs batch = lend_jobs(jobs)
        cdef Accuracy limits = Accuracy(
            accuracy.rtol, accuracy.max_step, accuracy.atol, accuracy.slack, accuracy.fixed_step
        )
        cdef Watch watching = lend_watch(watch)
        cdef const Watcher *watcher = NULL
        if watch is not None:
            watcher = watcher_named(watch.name)
        with nogil:
            self.ode = ode_create(
                &network, &equations, &batch, &limits, &rodas, watcher, &watching, width
            )
        if self.ode == NULL:
            raise MemoryError

    def __dealloc__(self):
        ode_destroy(self.ode)

    def advance(self, int64_t rounds):
        """Attempt up to `rounds` steps in each lane, and return the number of runs left."""
        cdef int64_t left
        with nogil:
            left = ode_advance(self.ode, rounds)
        return left

    def steps_under_way(self):
        return ode_steps_under_way(self.ode)


def lanes(int width):
    return ode_lanes(&rodas, width)
