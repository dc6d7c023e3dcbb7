/* The direct method, one firing in every lane each round. Compiled once for each width. */
#define UNROLL (WIDTH == 1 ? 1 : 4)
#include "ssa.h"
#include "../common/vector.h"
#include "../common/packed.h"
#include "random.h"
#include "checks.h"

/* The chosen reaction is the number of running sums that the target has reached; a
 * target of infinity chooses none. */
#if WIDTH == 1
INLINE void fire_chosen(Ssa *ssa, pack *reg, pack *sums, int reactions, const vec *target)
{
    size_t chosen = 0, states = (size_t)ssa->network.states;
#pragma GCC unroll 4
    for (int j = 0; j < reactions; j++) chosen += sums[j][0] <= target[0];
    const double *jump = ssa->jumps + chosen * states;
#pragma GCC unroll 4
    for (size_t i = 0; i < states; i++) reg[1 + i][0] += jump[i];
    *ssa->chosen = (int)chosen;
}
#else
INLINE void fire_chosen(Ssa *ssa, pack *reg, pack *sums, int reactions, const vec *target)
{
    pack chosen;
    EACH(u) chosen[u] = splat(0);
    for (int j = 0; j < reactions; j++)
        EACH(u) chosen[u] = add_where(at_most(sums[j][u], target[u]), chosen[u], splat(1));
    const Change *changes = ROWS(Change, ssa->reactions.changes);
    const int32_t *starts = ssa->reactions.change_starts.at;
    const double *amounts = ssa->reactions.amounts;
    for (int i = 0, states = ssa->network.states; i < states; i++) {
        pack count;
        EACH(u) count[u] = reg[1 + i][u];
        for (int c = starts[i]; c < starts[i + 1]; c++) {
            vec reaction = splat(changes[c].reaction), amount = splat(amounts[c]);
            EACH(u) count[u] = add_where(equal(chosen[u], reaction), count[u], amount);
        }
        EACH(u) reg[1 + i][u] = count[u];
    }
    EACH(u) ((vec *)ssa->chosen)[u] = chosen[u];
}
#endif

/* Running sums of the propensities. Adding them in pairs halves the chain that a lone run waits on. */
INLINE void add_up(const Term *terms, int reactions, pack *reg, pack *sums, vec *total)
{
    int j = 0;
    EACH(u) total[u] = splat(0);
    for (; j + 1 < reactions; j += 2) {
        const Term first = terms[j], second = terms[j + 1];
        EACH(u) {
            vec a = propensity(&first, reg, u), b = propensity(&second, reg, u);
            sums[j][u] = total[u] + a;
            sums[j + 1][u] = total[u] += a + b;
        }
    }
    if (j < reactions) EACH(u) sums[j][u] = total[u] += propensity(terms + j, reg, u);
}

static void fire(Ssa *ssa, int rounds)
{
    pack *reg = (pack *)ssa->registers, *sums = (pack *)ssa->sums;
    vec *arrival = (vec *)ssa->arrival, *firings = (vec *)ssa->firings;
    const Term *terms = ROWS(Term, ssa->reactions.propensities);
    const int reactions = ssa->reactions.propensities.rows;
    const int checks_after = ssa->network.flow.rows || ssa->network.events.rows || ssa->watcher ||
                             ssa->reactions.guarded_species.rows || ssa->reactions.followed.rows;
    for (; rounds && ssa->active; rounds--) {
        pack wait, target, total;
        draw_firing(ssa, wait, target);
        add_up(terms, reactions, reg, sums, total);
        EACH(u) {
            arrival[u] = reg[0][u] + wait[u] / total[u];
            target[u] *= total[u];
        }
        uint64_t lanes = ~lanes_free_to_fire(ssa, arrival, total) & ssa->active;
        if (__builtin_expect(lanes != 0, 0)) {
            pack aimed;
            EACH(u) ((vec *)ssa->total)[u] = total[u], aimed[u] = target[u];
            for (; lanes; lanes &= lanes - 1) {
                int lane = __builtin_ctzll(lanes);
                if (ssa_before_firing(ssa, lane)) continue;
                ((double *)aimed)[lane] = INFINITY;
                /* Sums left by a job that failed may be NaN, which no target reaches. */
                if (isnan(ssa->total[lane]))
                    for (int j = 0; j < reactions; j++) ((double *)sums[j])[lane] = 0;
            }
            EACH(u) target[u] = aimed[u];
        }
        fire_chosen(ssa, reg, sums, reactions, target);
        EACH(u) reg[0][u] = arrival[u], firings[u] += 1;
        if (!checks_after) continue;
        run_packed(ssa->network.flow, reg);
        lanes = (lanes_with_bad_values(ssa, reg) | lanes_with_news(ssa, reg)) & ssa->active;
        for (; lanes; lanes &= lanes - 1) ssa_after_firing(ssa, __builtin_ctzll(lanes));
    }
}

const SsaLoop VARIANT(ssa_loop) = {LANES, fire};
