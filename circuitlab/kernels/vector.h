/* Vector primitives for one WIDTH (doubles a vector), and rate programs on them.
 *
 * A `pack` holds one value for each of LANES runs, as UNROLL independent vectors that hide
 * each other's latency. Only IEEE operations are used, and contraction is off, so a lane's
 * bits do not depend on the width.
 */
#include "network.h"

#define LANES (WIDTH * UNROLL)
#define EACH(u) _Pragma("GCC unroll 4") for (int u = 0; u < UNROLL; u++)
#define INLINE static inline __attribute__((always_inline))

#if WIDTH == 1
typedef double vec;
typedef uint64_t bits;
typedef int mask;
INLINE vec splat(double x) { return x; }
INLINE bits as_bits(vec x) { return double_to_bits(x); }
INLINE vec as_vec(bits x) { return bits_to_double(x); }
#else
typedef double vec __attribute__((vector_size(8 * WIDTH), may_alias));
typedef uint64_t bits __attribute__((vector_size(8 * WIDTH), may_alias));
INLINE vec splat(double x) { return x - (vec){0}; }
INLINE bits as_bits(vec x) { return (bits)x; }
INLINE vec as_vec(bits x) { return (vec)x; }
#endif

#if WIDTH == 1
INLINE mask less(vec a, vec b) { return a < b; }
INLINE mask at_most(vec a, vec b) { return a <= b; }
INLINE mask equal(vec a, vec b) { return a == b; }
INLINE vec pick(mask m, vec yes, vec no) { return m ? yes : no; }
INLINE uint64_t lanes_of(mask m) { return (uint64_t)m; }
#elif WIDTH == 8
typedef __mmask8 mask;
INLINE mask less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
INLINE mask at_most(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
INLINE mask equal(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_EQ_OQ); }
INLINE vec pick(mask m, vec yes, vec no) { return _mm512_mask_blend_pd(m, no, yes); }
INLINE vec add_where(mask m, vec a, vec b) { return _mm512_mask_add_pd(a, m, a, b); }
INLINE uint64_t lanes_of(mask m) { return m; }
#else
typedef bits mask;
INLINE mask less(vec a, vec b) { return (mask)(a < b); }
INLINE mask at_most(vec a, vec b) { return (mask)(a <= b); }
INLINE mask equal(vec a, vec b) { return (mask)(a == b); }
INLINE vec pick(mask m, vec yes, vec no) { return as_vec((m & as_bits(yes)) | (~m & as_bits(no))); }
INLINE vec add_where(mask m, vec a, vec b) { return a + as_vec(m & as_bits(b)); }
#if WIDTH == 4
INLINE uint64_t lanes_of(mask m) { return (uint64_t)_mm256_movemask_pd(as_vec(m)); }
#else
INLINE uint64_t lanes_of(mask m) { return (m[0] & 1) | (m[1] & 2); }
#endif
#endif

typedef vec pack[UNROLL];
#define ALL_LANES ((1ull << LANES) - 1)

INLINE vec magnitude(vec x) { return as_vec(as_bits(x) & (UINT64_MAX >> 1)); }
INLINE vec maximum(vec a, vec b) { return pick(less(a, b), b, a); }

INLINE void apply_by_lane(int op, pack out, const vec *a, const vec *b, const vec *c)
{
    for (int lane = 0; lane < LANES; lane++)
        ((double *)out)[lane] = apply_operation(op, ((const double *)a)[lane],
                                                ((const double *)b)[lane], ((const double *)c)[lane]);
}

INLINE void raise_to_power(pack out, const vec *base, const vec *exponent)
{
    double first = *(const double *)exponent;
    uint64_t same = 0;
    EACH(u) same |= lanes_of(equal(exponent[u], splat(first))) << (u * WIDTH);
    if (same != ALL_LANES || !is_multiplied_power(first)) {
        apply_by_lane(OP_POW, out, base, exponent, base);
        return;
    }
    pack result;
    EACH(u) result[u] = splat(1);
    for (int i = 0; i < (int)first; i++) EACH(u) result[u] *= base[u];
    EACH(u) out[u] = result[u];
}

INLINE void run_packed(Table program, pack *reg)
{
    const Instruction *in = ROWS(Instruction, program);
    const vec one = splat(1), zero = splat(0);
    for (int i = 0; i < program.rows; i++, in++) {
        vec *out = reg[in->out];
        const vec *a = reg[in->a], *b = reg[in->b];
        switch (in->op) {
        case OP_ADD: EACH(u) out[u] = a[u] + b[u]; break;
        case OP_SUB: EACH(u) out[u] = a[u] - b[u]; break;
        case OP_MUL: EACH(u) out[u] = a[u] * b[u]; break;
        case OP_DIV: EACH(u) out[u] = a[u] / b[u]; break;
        case OP_NEG: EACH(u) out[u] = -a[u]; break;
        case OP_POW: raise_to_power(out, a, b); break;
        case OP_SELECT: EACH(u) out[u] = pick(equal(a[u], zero), reg[in->c][u], b[u]); break;
        case OP_LT: EACH(u) out[u] = pick(less(a[u], b[u]), one, zero); break;
        case OP_LE: EACH(u) out[u] = pick(at_most(a[u], b[u]), one, zero); break;
        default: apply_by_lane(in->op, out, a, b, reg[in->c]);
        }
    }
}
