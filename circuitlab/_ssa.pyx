"""Stochastic runs: joins the direct method of kernels/ssa/ to a watcher from kernels/watch/."""
from libc.stdint cimport int32_t, int64_t, uint64_t

from ._network cimport (
    Jobs, Network, Table, Watch, doubles, lend_jobs, lend_network, lend_watch, table,
    width_supported,
)


cdef extern from "kernels/ssa/ssa.h" nogil:
    ctypedef struct Reactions:
        Table propensities, guarded_rates, guarded_species, changes, change_starts
        const double *amounts
        Table followed, sequels, sequel_changes, timed
        const double *sequel_amounts
        int32_t thins, bounds_follow_state, use_tree
        Table dependents, dependent_starts, updates, update_starts

    ctypedef struct JumpWatcher:
        pass

    ctypedef struct Ssa:
        pass

    Ssa *ssa_create(
        const Network *, const Reactions *, const Jobs *, const JumpWatcher *, const Watch *,
        const uint64_t *, int
    )
    void ssa_destroy(Ssa *)
    int ssa_lanes(int width)
    int64_t ssa_advance(Ssa *, int64_t rounds)
    double ssa_steps_under_way(const Ssa *)
    double ssa_logarithm(double)


cdef extern from *:
    "extern const JumpWatcher episodes_watcher;"
    const JumpWatcher episodes_watcher


cdef const JumpWatcher *watcher_named(name) except NULL:
    if name == "episodes":
        return &episodes_watcher
    raise KeyError(name)


cdef Reactions lend_reactions(source):
    cdef Reactions reactions
    reactions.propensities = table(source.propensities)
    reactions.guarded_rates = table(source.guarded_rates)
    reactions.guarded_species = table(source.guarded_species)
    reactions.changes = table(source.changes)
    reactions.change_starts = table(source.change_starts)
    reactions.amounts = doubles(source.amounts)
    reactions.followed = table(source.sequels.followed)
    reactions.sequels = table(source.sequels.rows)
    reactions.sequel_changes = table(source.sequels.changes)
    reactions.sequel_amounts = doubles(source.sequels.amounts)
    reactions.timed = table(source.sequels.timed)
    reactions.thins = source.sequels.thins
    reactions.bounds_follow_state = source.sequels.bounds_follow_state
    reactions.use_tree = source.use_tree
    reactions.dependents = table(source.dependents)
    reactions.dependent_starts = table(source.dependent_starts)
    reactions.updates = table(source.updates)
    reactions.update_starts = table(source.update_starts)
    return reactions


cdef class Kernel:
    """A batch of stochastic runs, advanced in bounded slices."""

    cdef Ssa *ssa
    cdef object lent

    def __cinit__(self, compiled, jobs, const uint64_t[:, ::1] seeds, int width, watch=None):
        self.lent = (compiled, jobs, seeds, watch)
        cdef Network network = lend_network(compiled.network)
        cdef Reactions reactions = lend_reactions(compiled)
        cdef Jobs batch = lend_jobs(jobs)
        cdef Watch watching = lend_watch(watch)
        cdef const JumpWatcher *watcher = NULL
        if watch is not None:
            watcher = watcher_named(watch.name)
        with nogil:
            self.ssa = ssa_create(
                &network, &reactions, &batch, watcher, &watching, &seeds[0, 0], width
            )
        if self.ssa == NULL:
            raise MemoryError

    def __dealloc__(self):
        ssa_destroy(self.ssa)

    def advance(self, int64_t rounds):
        """Fire up to `rounds` times in each lane, and return the number of runs left."""
        cdef int64_t left
        with nogil:
            left = ssa_advance(self.ssa, rounds)
        return left

    def steps_under_way(self):
        return ssa_steps_under_way(self.ssa)


def lanes(int width):
    return ssa_lanes(width)


def logarithm(double x):
    """The logarithm that turns uniform draws into waiting times."""
    return ssa_logarithm(x)


def supports(int width):
    """Whether this processor has the instructions of a vector width."""
    return bool(width_supported(width))
