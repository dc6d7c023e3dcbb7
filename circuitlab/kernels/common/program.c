/* Rate programs on one lane. The vector evaluator gives the same bits. */
#include <stdlib.h>

#define WIDTH 1
#define UNROLL 1
#include "past.h"
#include "vector.h"

static double power(double base, double exponent)
{
    if (is_multiplied_power(exponent)) {
        double result = 1;
        for (int i = 0; i < (int)exponent; i++) result *= base;
        return result;
    }
    if (base < 0 && base > ROUNDING_BELOW_ZERO && exponent != floor(exponent)) base = 0;
    return exponent == 0.5 ? sqrt(base) : pow(base, exponent);
}

/* The recurrence up to 10, then the asymptotic series. */
static double digamma(double x)
{
    if (!(x > 0)) return NAN;
    double shift = 0;
    for (; x < 10; x++) shift -= 1 / x;
    double r = 1 / (x * x);
    return shift + log(x) - 0.5 / x -
           r * (1. / 12 - r * (1. / 120 - r * (1. / 252 - r * (1. / 240 - r / 132))));
}

double apply_operation(int op, double a, double b, double c)
{
    switch (op) {
    case OP_ADD: return a + b;
    case OP_SUB: return a - b;
    case OP_MUL: return a * b;
    case OP_DIV: return a / b;
    case OP_NEG: return -a;
    case OP_POW: return power(a, b);
    case OP_STATE_POW: return power_by_logarithm(a, b, &c) ? c : power(a, b);
    case OP_SELECT: return a == 0 ? c : b;
    case OP_MIN: return isnan(b) ? b : smaller(a, b);
    case OP_MAX: return isnan(b) ? b : larger(a, b);
    case OP_ABS: return fabs(a);
    case OP_LT: return a < b;
    case OP_LE: return a <= b;
    case OP_EQ: return a == b || fabs(a - b) <= c; /* ode/switches.c says when c is not 0 */
    case OP_NE: return !(a == b || fabs(a - b) <= c);
    case OP_FLOOR: return floor(a);
    case OP_CEIL: return ceil(a);
    case OP_SQRT: return a < 0 && a > ROUNDING_BELOW_ZERO ? 0 : sqrt(a);
    case OP_EXP: return b && quick_exp(a, &c) ? c : exp(a); /* b is 1 if a changes with the state */
    case OP_LN: return b && quick_ln(a, &c) ? c : log(a);
    case OP_LOG10: return log10(a);
    case OP_SIN: return sin(a);
    case OP_COS: return cos(a);
    case OP_TAN: return tan(a);
    case OP_ASIN: return asin(a);
    case OP_ACOS: return acos(a);
    case OP_ATAN: return atan(a);
    case OP_SINH: return sinh(a);
    case OP_COSH: return cosh(a);
    case OP_TANH: return tanh(a);
    case OP_ASINH: return asinh(a);
    case OP_ACOSH: return acosh(a);
    case OP_ATANH: return atanh(a);
    case OP_FACTORIAL: return tgamma(a + 1);
    case OP_DIGAMMA: return digamma(a);
    case OP_PAST: return as_tap(c) ? read_past(as_tap(c), b) : a;
    case OP_PAST_SLOPE: return as_tap(c) ? read_slope(as_tap(c), b) : 0;
    default: return NAN;
    }
}

void run_program(Table program, Lane lane)
{
    const Instruction *in = ROWS(Instruction, program);
    for (int i = 0; i < program.rows; i++, in++)
        REG(lane, in->out) =
            apply_operation(in->op, REG(lane, in->a), REG(lane, in->b), REG(lane, in->c));
}

void load_registers(const Network *network, const double *inputs, Lane lane)
{
    for (int i = 0; i < network->registers; i++)
        REG(lane, i) = i < network->inputs ? inputs[i] : network->literals[i];
    run_program(network->refresh, lane);
}

void report_end(const Network *network, const Jobs *jobs, int64_t job, Lane lane, int status,
                int culprit, double steps)
{
    double *last = jobs->last + job * (1 + network->recorded.rows);
    last[0] = REG(lane, 0);
    for (int i = 0; i < network->recorded.rows; i++) last[1 + i] = REG(lane, network->recorded.at[i]);
    jobs->status[job] = status;
    jobs->culprit[job] = culprit;
    jobs->steps[job] = (int64_t)steps;
}

/* Zeroed, and on cache lines of its own so that threads do not share one. */
double *allocate_aligned(size_t doubles)
{
    void *memory;
    size_t bytes = (doubles * sizeof(double) / 128 + 1) * 128;
    return posix_memalign(&memory, 128, bytes) ? NULL : memset(memory, 0, bytes);
}

int width_supported(int width)
{
#ifdef __x86_64__
    if (width == AVX2) return __builtin_cpu_supports("avx2") != 0;
    if (width == AVX512) return __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq");
#endif
    return width == SCALAR || width == PORTABLE;
}
