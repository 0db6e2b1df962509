/* Kesten's rule on the newsvendor, fused by hand: the mark that the engine is measured against. */
#include <string.h>

enum { LANES = 256 };
static const double PRICE = 15, COST = 5;

/* x0 is (blocks, LANES), demand (blocks, steps, LANES) and tests (blocks, draws, LANES). */
double kesten(long blocks, long steps, long draws, double scale, double theta,
              const double *restrict x0, const double *restrict demand,
              const double *restrict tests) {
    double total = 0;
    for (long block = 0; block < blocks; block++) {
        _Alignas(64) double x[LANES], last[LANES] = {0}, changes[LANES] = {0}, profit[LANES] = {0};
        memcpy(x, x0 + block * LANES, sizeof x);
        for (long n = 0; n < steps; n++, demand += LANES)
            for (int path = 0; path < LANES; path++) {
                double alpha = scale * theta / (theta + changes[path]);
                double gradient = x[path] <= demand[path] ? PRICE - COST : -COST;
                double moved = x[path] + alpha * gradient;
                changes[path] += gradient * last[path] < 0 ? 1.0 : 0.0;
                last[path] = gradient;
                x[path] = moved < 0 ? 0 : moved;
            }
        for (long n = 0; n < draws; n++, tests += LANES)
            for (int path = 0; path < LANES; path++)
                profit[path] += PRICE * (x[path] < tests[path] ? x[path] : tests[path]) - COST * x[path];
        for (int path = 0; path < LANES; path++)
            total += profit[path] / draws;
    }
    return total / (blocks * LANES);
}
