/* Rodas5P: order 5, L-stable, with an embedded error of order 4 and dense output of order 4.
 * G. Steinebach, BIT Numerical Mathematics 63, 27 (2023).
 *
 * Stage s solves (I / (h GAMMA) - J) k_s = f(t + NODE_s h, y + sum A_sj k_j)
 *                                          + sum C_sj k_j / h + h D_s df/dt.
 * The last stage's argument plus k_8 is the new state, and k_8 is the error.
 */
#ifndef CIRCUITLAB_RODAS_H
#define CIRCUITLAB_RODAS_H

#include "ode.h"

#define STAGES 8
#define RODAS_GAMMA 0.21193756319429014

static const double RODAS_NODE[STAGES] = {
    0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1};
static const double RODAS_D[STAGES] = {
    0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069};
/* Each of the last two stages adds the stage before it to that stage's argument. */
static const double RODAS_A[6][5] = {
    {0},
    {3},
    {2.849394379747939, 0.45842242204463923},
    {-6.954028509809101, 2.489845061869568, -10.358996098473584},
    {2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641},
    {-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946}};
static const double RODAS_C[STAGES][STAGES - 1] = {
    {0},
    {-14.155112264123755},
    {-17.97296035885952, -2.859693295451294},
    {147.12150275711716, -1.41221402718213, 71.68940251302358},
    {165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306},
    {24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471},
    {30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623,
     -28.087943162872662},
    {37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002,
     -54.66780262877968, -9.48861652309627}};
/* y(t + x h) = (1 - x) y0 + x (y1 + (1 - x) (d0 + x (d1 + x d2))), with d_r = sum DENSE_rj k_j. */
static const double RODAS_DENSE[3][STAGES] = {
    {25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073,
     1.1241088310450404, 0.4272876194431874, -0.17202221070155493},
    {-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044,
     15.98066361424651, -6.789040303419874, -6.710236069923372},
    {11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654,
     -59.78993625266729, -0.15582684282751913, 4.883087185713722}};

/* The scratch rows at which each part begins. The stages come first. */
typedef struct { size_t matrix, tangent_stages, entries, bends, folded, end; } Scratch;

static inline Scratch scratch_of(const Ode *ode)
{
    const size_t n = (size_t)ode->network.states;
    Scratch at = {.matrix = STAGES * n};
    at.tangent_stages = at.matrix + 2 * n + ode->equations.lower.rows + ode->equations.upper.rows;
    at.entries = at.tangent_stages + (size_t)ode->legs.directions * STAGES * n;
    at.bends = at.entries + ode->variations.entries.rows;
    at.folded = at.bends + ode->variations.bends.rows;
    at.end = at.folded + ode->variations.bent;
    return at;
}

#endif
