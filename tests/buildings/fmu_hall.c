/* A synthetic hall with the habits of a Modelica export, in FMI 2.0 or 3.0. Its wall starts in the
 * steady state of the input that it has when Initialization Mode ends, and then follows the outdoor
 * air with a time constant of four hours. It ends itself at END_S. In FMI 3.0, Y = A U are arrays. */
#include <math.h>
#include <stdbool.h>
#include <stddef.h>

enum { OUTDOOR_K, GIVEN, END_S, POWER_W, WALL_K, ECHO, U, A = U + 3, Y = A + 6, COUNT = Y + 2 };
enum { OK, WARNING, DISCARD };
static double v[COUNT] = {[END_S] = 1e99, [U] = 1, 1, 1, [A] = 1, 2, 3, 4, 5, 6};

static int settle(double share) {
    v[WALL_K] += share * (v[OUTDOOR_K] - v[WALL_K]);
    v[POWER_W] = 100 * (293.15 - v[WALL_K]);
    v[ECHO] = v[GIVEN];
    for (int row = 0; row < 2; row++) {
        v[Y + row] = 0;
        for (int k = 0; k < 3; k++) v[Y + row] += v[A + 3 * row + k] * v[U + k];
    }
    return OK;
}

static bool step(double time_s, double step_s) {
    settle(1 - exp(-step_s / 14400));
    return time_s + step_s >= v[END_S];
}

static size_t copy(const unsigned *r, size_t n, double *x, bool is_get) {
    size_t done = 0;
    for (size_t i = 0; i < n; i++)
        for (int k = 0; k < (r[i] == U ? 3 : r[i] == A ? 6 : r[i] == Y ? 2 : 1); k++, done++)
            if (is_get) x[done] = v[r[i] + k]; else v[r[i] + k] = x[done];
    return done;
}

#if FMI == 2
const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }
void *fmi2Instantiate(void) { return v; }
int fmi2ExitInitializationMode(void *self) { return settle(1); }
int fmi2GetReal(void *self, unsigned *r, size_t n, double *x) { return copy(r, n, x, true), OK; }
int fmi2SetReal(void *self, unsigned *r, size_t n, double *x) { return copy(r, n, x, false), OK; }
int fmi2DoStep(void *self, double t, double h, int unused) { return step(t, h) ? DISCARD : OK; }
int fmi2GetBooleanStatus(void *self, int kind, int *ended) { return *ended = kind == 3, OK; }
int fmi2GetRealStatus(void *self, int kind, double *t) { return *t = kind == 2 ? v[END_S] : 0, OK; }
#else
const char *fmi3GetVersion(void) { return "3.0"; }
void *fmi3InstantiateCoSimulation(void) { return v; }
int fmi3ExitInitializationMode(void *self) { return settle(1); }
int fmi3GetFloat64(void *self, unsigned *r, size_t n, double *x, size_t values) {
    return copy(r, n, x, true) == values ? OK : 3;
}
int fmi3SetFloat64(void *self, unsigned *r, size_t n, double *x, size_t values) {
    return copy(r, n, x, false) == values ? OK : 3;
}
int fmi3DoStep(void *self, double t, double h, bool unused, bool *event, bool *end, bool *early,
               double *reached_s) {
    *event = *early = false;
    *end = step(t, h);
    *reached_s = fmin(t + h, v[END_S]);
    return OK;
}
#endif
