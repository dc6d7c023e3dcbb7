/* The direct method for large networks: only the propensities that a firing touches are
 * recomputed, and a binary tree of sums finds the next reaction. One run at a time. */
#define WIDTH 1
#define UNROLL 1
#include "ssa.h"
#include "../common/vector.h"
#include "../common/packed.h"
#include "random.h"
#include "checks.h"

/* Leaf j is sums[leaves + j]; node i is the sum of nodes 2i and 2i + 1. */
static size_t leaf_count(const Ssa *ssa)
{
    size_t leaves = 1;
    while (leaves < (size_t)ssa->reactions.propensities.rows) leaves *= 2;
    return leaves;
}

static void rebuild(Ssa *ssa, size_t leaves)
{
    const Term *terms = ROWS(Term, ssa->reactions.propensities);
    for (int j = 0; j < ssa->reactions.propensities.rows; j++)
        ssa->sums[leaves + (size_t)j] = propensity(terms + j, (pack *)ssa->registers, 0);
    for (size_t node = leaves - 1; node; node--) ssa->sums[node] = ssa->sums[2 * node] + ssa->sums[2 * node + 1];
    ssa->tree_is_stale = 0;
}

/* Rounding must never lead into a subtree whose sum is zero. */
static size_t choose(const double *sums, size_t leaves, double target)
{
    size_t node = 1;
    while (node < leaves) {
        double left = sums[2 * node];
        uint64_t right = (uint64_t)(left <= target) & (uint64_t)(sums[2 * node + 1] > 0);
        target -= bits_to_double(double_to_bits(left) & -right);
        node = 2 * node + right;
    }
    return node - leaves;
}

/* Sums are recomputed, not adjusted, so no error builds up. Returns 1 if a value is bad. */
static int fire_reaction(Ssa *ssa, size_t leaves, size_t chosen)
{
    const Reactions *r = &ssa->reactions;
    const Change *changes = ROWS(Change, r->changes);
    const int first = r->change_starts.at[chosen], last = r->change_starts.at[chosen + 1];
    pack *reg = (pack *)ssa->registers;
    double *sums = ssa->sums;
    int bad = 0;
    for (int c = first; c < last; c++) bad |= (reg[1 + changes[c].species][0] += r->amounts[c]) < 0;
    for (int c = first; c < last && r->updates.rows; c++) {
        const int32_t *start = r->update_starts.at + changes[c].species;
        const Instruction *updates = ROWS(Instruction, r->updates) + start[0];
        run_packed((Table){(const int32_t *)updates, start[1] - start[0]}, reg);
    }
    for (int c = first; c < last; c++) {
        const int32_t *start = r->dependent_starts.at + changes[c].species;
        for (int d = start[0]; d < start[1]; d++) {
            size_t node = leaves + (size_t)r->dependents.at[d];
            double sum = sums[node] = propensity(ROWS(Term, r->propensities) + r->dependents.at[d], reg, 0);
            bad |= sum < 0;
            for (; node > 1; node /= 2) sums[node / 2] = sum += sums[node ^ 1];
        }
    }
    return bad;
}

static void fire(Ssa *ssa, int rounds)
{
    const size_t leaves = leaf_count(ssa);
    for (; rounds && ssa->active; rounds--) {
        if (ssa->tree_is_stale) rebuild(ssa, leaves);
        double wait, uniform, total = *ssa->total = ssa->sums[1] + 0.0; /* never minus zero */
        draw_firing(ssa, &wait, &uniform);
        *ssa->arrival = ssa->registers[0] + wait / total;
        int fires = lanes_free_to_fire(ssa, ssa->arrival, &total) || ssa_before_firing(ssa, 0);
        ssa->registers[0] = *ssa->arrival;
        *ssa->firings += 1;
        if (!fires) continue;
        size_t chosen = choose(ssa->sums, leaves, uniform * total);
        *ssa->chosen = (int)chosen;
        if (fire_reaction(ssa, leaves, chosen) | (lanes_with_news(ssa, (pack *)ssa->registers) & 1))
            ssa_after_firing(ssa, 0);
    }
}

const SsaLoop ssa_loop_tree = {1, fire};

double ssa_logarithm(double x) { return logarithm(x); }
