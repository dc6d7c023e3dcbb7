/* Rate programs on every lane at once. Include after vector.h. */

INLINE void apply_by_lane(int op, pack out, const vec *a, const vec *b, const vec *c, uint64_t lanes)
{
    for (; lanes; lanes &= lanes - 1) {
        const int lane = WIDTH == 1 && UNROLL == 1 ? 0 : __builtin_ctzll(lanes);
        ((double *)out)[lane] = apply_operation(op, ((const double *)a)[lane], ((const double *)b)[lane], ((const double *)c)[lane]);
    }
}

INLINE void raise_to_power(pack out, const vec *base, const vec *exponent, uint64_t busy)
{
    double first = *(const double *)exponent;
    uint64_t done = 0;
    EACH(u) done |= lanes_of(equal(exponent[u], splat(first))) << (u * WIDTH);
    if (done == ALL_LANES && is_multiplied_power(first)) {
        pack result;
        EACH(u) result[u] = splat(1);
        for (int i = 0; i < (int)first; i++) EACH(u) result[u] *= base[u];
        EACH(u) out[u] = result[u];
        return;
    }
    const int is_root = done == ALL_LANES && first == 0.5;
    done = 0;
    if (is_root) EACH(u) done |= quick_root(base[u], out + u) << (u * WIDTH);
    else EACH(u) done |= power_by_logarithm(base[u], exponent[u], out + u) << (u * WIDTH);
    apply_by_lane(OP_STATE_POW, out, base, exponent, base, busy & ~done);
}

/* What has no vector form is worked out in the `busy` lanes alone. */
INLINE void run_busy(Table program, pack *reg, uint64_t busy)
{
    const Instruction *in = ROWS(Instruction, program);
    const vec one = splat(1), zero = splat(0);
    for (int i = 0; i < program.rows; i++, in++) {
        vec *out = reg[in->out];
        const vec *a = reg[in->a], *b = reg[in->b];
        uint64_t done = 0;
        switch (in->op) {
        case OP_ADD: EACH(u) out[u] = a[u] + b[u]; break;
        case OP_SUB: EACH(u) out[u] = a[u] - b[u]; break;
        case OP_MUL: EACH(u) out[u] = a[u] * b[u]; break;
        case OP_DIV: EACH(u) out[u] = a[u] / b[u]; break;
        case OP_NEG: EACH(u) out[u] = -a[u]; break;
        case OP_STATE_POW: raise_to_power(out, a, b, busy); break;
        case OP_SELECT: EACH(u) out[u] = pick(equal(a[u], zero), reg[in->c][u], b[u]); break;
        case OP_LT: EACH(u) out[u] = pick(less(a[u], b[u]), one, zero); break;
        case OP_LE: EACH(u) out[u] = pick(at_most(a[u], b[u]), one, zero); break;
        case OP_MIN: EACH(u) out[u] = pick(equal(b[u], b[u]), minimum(a[u], b[u]), b[u]); break;
        case OP_MAX: EACH(u) out[u] = pick(equal(b[u], b[u]), maximum(a[u], b[u]), b[u]); break;
        case OP_ABS: EACH(u) out[u] = magnitude(a[u]); break;
        default:
            if (in->op == OP_SQRT) EACH(u) done |= quick_root(a[u], out + u) << (u * WIDTH);
            else if (in->op == OP_EXP && *(const double *)b) EACH(u) done |= quick_exp(a[u], out + u) << (u * WIDTH);
            else if (in->op == OP_LN && *(const double *)b) EACH(u) done |= quick_ln(a[u], out + u) << (u * WIDTH);
            apply_by_lane(in->op, out, a, b, reg[in->c], busy & ~done);
        }
    }
}

INLINE void run_packed(Table program, pack *reg) { run_busy(program, reg, ALL_LANES); }
