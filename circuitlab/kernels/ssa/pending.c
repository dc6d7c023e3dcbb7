/* Gains that come a fixed time after their reaction, kept in a binary heap. */
#include <stdlib.h>

#include "ssa.h"

double next_delivery(const Pending *pending) { return pending->count ? pending->heap[0].due : INFINITY; }

static int push(Pending *pending, Delivery delivery)
{
    if (pending->count == pending->capacity) {
        Delivery *heap = realloc(pending->heap, (2 * pending->capacity + 64) * sizeof(Delivery));
        if (!heap) return NO_MEMORY;
        pending->heap = heap, pending->capacity = 2 * pending->capacity + 64;
    }
    size_t at = pending->count++;
    for (; at && pending->heap[(at - 1) / 2].due > delivery.due; at = (at - 1) / 2) pending->heap[at] = pending->heap[(at - 1) / 2];
    pending->heap[at] = delivery;
    return RUNNING;
}

static int pop(Pending *pending)
{
    Delivery *heap = pending->heap;
    const Delivery first = heap[0], last = heap[--pending->count];
    size_t at = 0;
    for (size_t child; (child = 2 * at + 1) < pending->count; at = child) {
        child += child + 1 < pending->count && heap[child + 1].due < heap[child].due;
        if (last.due <= heap[child].due) break;
        heap[at] = heap[child];
    }
    heap[at] = last;
    return first.reaction;
}

static void apply_changes(Ssa *ssa, Lane reg, int first, int end)
{
    const Change *changes = ROWS(Change, ssa->reactions.sequel_changes);
    for (int c = first; c < end; c++) REG(reg, 1 + changes[c].species) += ssa->reactions.sequel_amounts[c];
    if (first == end) return;
    run_program(ssa->network.flow, reg);
    ssa->tree_is_stale = 1;
}

int start_sequel(Ssa *ssa, int lane, int reaction)
{
    const Sequel *sequel = ROWS(Sequel, ssa->reactions.sequels) + reaction;
    Lane reg = ssa_lane(ssa, ssa->registers, lane);
    apply_changes(ssa, reg, sequel->first, sequel->later);
    return sequel->later == sequel->end ? RUNNING : push(&ssa->lane[lane].pending, (Delivery){REG(reg, 0) + REG(reg, sequel->lag), reaction});
}

void deliver_due(Ssa *ssa, int lane)
{
    Pending *pending = &ssa->lane[lane].pending;
    Lane reg = ssa_lane(ssa, ssa->registers, lane);
    while (next_delivery(pending) <= REG(reg, 0)) {
        const Sequel *sequel = ROWS(Sequel, ssa->reactions.sequels) + pop(pending);
        apply_changes(ssa, reg, sequel->later, sequel->end);
    }
}
