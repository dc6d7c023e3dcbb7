"""Deterministic runs: joins the steppers of kernels/ode/ to a watcher from kernels/watch/."""
from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from ._network cimport (
    Jobs, Network, Table, Watch, doubles, lend_jobs, lend_network, lend_watch, table
)


cdef extern from "kernels/ode/ode.h" nogil:
    ctypedef struct Equations:
        Table rates, slopes, jacobian, order, lower, upper, lower_starts, upper_starts
        Table probe, state_switches, readout, guards, guarded, forcing, forced
        Table probed, sources, lags, taps
        const double *depths
        int32_t has_time

    ctypedef struct Variations:
        Table variables, entries, first, first_program, bends, second, second_program
        Table switches, gap_slopes, value_slopes, targets, stop_program
        int32_t bent

    ctypedef struct Accuracy:
        double max_step, atol, slack, tangent_slack, fixed_step

    ctypedef struct Legs:
        const double *ends
        const double *rtols
        const double *max_steps
        double *peaks
        double *extents
        double *assigned
        double *tangents
        double *slopes
        double *readings
        const uint64_t *seeds
        Table draws
        int32_t directions, may_be_explicit, resumed

    ctypedef struct Watcher:
        pass

    ctypedef struct Ode:
        pass

    Ode *ode_create(
        const Network *, const Equations *, const Variations *, const Jobs *, const Legs *,
        const Accuracy *, const Watcher *, const Watch *, int
    )
    void ode_destroy(Ode *)
    int ode_lanes(int width)
    int64_t ode_advance(Ode *, int64_t rounds)
    double ode_steps_under_way(const Ode *)


cdef extern from *:
    """
    extern const Watcher phases_watcher, response_watcher, returns_watcher, takeovers_watcher;
    """
    const Watcher phases_watcher, response_watcher, returns_watcher, takeovers_watcher


cdef const Watcher *watcher_named(name) except NULL:
    if name == "phases":
        return &phases_watcher
    if name == "response":
        return &response_watcher
    if name == "returns":
        return &returns_watcher
    if name == "takeovers":
        return &takeovers_watcher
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
    equations.probed = table(source.probed)
    equations.state_switches = table(source.state_switches)
    equations.readout = table(source.readout)
    equations.guards = table(source.guards)
    equations.guarded = table(source.guarded)
    equations.depths = doubles(source.depths)
    equations.forcing = table(source.forcing)
    equations.forced = table(source.forced)
    equations.sources = table(source.delays.sources)
    equations.lags = table(source.delays.lags)
    equations.taps = table(source.delays.taps)
    equations.has_time = source.has_time
    return equations


cdef Variations lend_variations(source):
    cdef Variations variations
    memset(&variations, 0, sizeof(variations))
    if source is None:
        return variations
    variations.variables = table(source.variables)
    variations.entries = table(source.entries)
    variations.first = table(source.first)
    variations.first_program = table(source.first_program)
    variations.bends = table(source.bends)
    variations.second = table(source.second)
    variations.second_program = table(source.second_program)
    variations.switches = table(source.switches)
    variations.gap_slopes = table(source.gap_slopes)
    variations.value_slopes = table(source.value_slopes)
    variations.targets = table(source.targets)
    variations.stop_program = table(source.stop_program)
    variations.bent = source.bent
    return variations


cdef Legs lend_legs(source):
    cdef Legs legs
    cdef const uint64_t[:, ::1] seeds
    memset(&legs, 0, sizeof(legs))
    if source.chance is not None:
        seeds = source.chance.seeds
        legs.seeds = &seeds[0, 0]
        legs.draws = table(source.chance.draws)
    legs.ends = doubles(source.ends)
    legs.rtols = doubles(source.rtols)
    legs.max_steps = doubles(source.max_steps)
    legs.extents = doubles(source.extents)
    legs.assigned = doubles(source.assigned)
    legs.peaks = doubles(source.peaks)
    legs.tangents = doubles(source.tangents)
    legs.slopes = doubles(source.slopes)
    legs.readings = doubles(source.readings)
    legs.may_be_explicit = source.may_be_explicit
    legs.directions = source.tangents.shape[2]
    legs.resumed = source.resumed
    return legs


cdef class Kernel:
    """A batch of deterministic runs, advanced in bounded slices."""

    cdef Ode *ode
    cdef object lent

    def __cinit__(self, compiled, jobs, legs, accuracy, int width, watch=None):
        self.lent = (compiled, jobs, legs, watch)
        cdef Network network = lend_network(compiled.network)
        cdef Equations equations = lend_equations(compiled)
        cdef Jobs batch = lend_jobs(jobs)
        cdef Variations variations = lend_variations(compiled.variations)
        cdef Legs own = lend_legs(legs)
        cdef Accuracy limits = Accuracy(
            accuracy.max_step, accuracy.atol, accuracy.slack, accuracy.tangent_slack,
            accuracy.fixed_step,
        )
        cdef Watch watching = lend_watch(watch)
        cdef const Watcher *watcher = NULL
        if watch is not None:
            watcher = watcher_named(watch.name)
        with nogil:
            self.ode = ode_create(
                &network, &equations, &variations, &batch, &own, &limits, watcher, &watching, width,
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
    return ode_lanes(width)
