/* A stand-in for someone else's FMU, in FMI 2.0 or 3.0: a lossless tank with a stepped heater.
 * Its state is static, as in many exported FMUs, so two instances cannot share a process. */
#include <math.h>
#include <signal.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

enum { POWER_W, STAGES, ENABLED, TROUBLE, CAPACITY_J_PER_K, TANK_K, HEATING, STEPS, DRAWN_W, COUNT };
enum { OK, WARNING, DISCARD, ERROR };
static double v[COUNT] = {[STAGES] = 1, [ENABLED] = 1, [CAPACITY_J_PER_K] = 1e6, [TANK_K] = 300};
static void *environment;

#if FMI == 2
static void (*logger)(void *, const char *, int, const char *, const char *, ...);
#define SAY(status, before, number) logger(environment, "tank", status, "log", before " %d", number)
#define MORE
#define NAME(name) fmi2##name
#else
static void (*logger)(void *, int, const char *, const char *);
#define SAY(status, before, number) logger(environment, status, "log", before " " #number)
#define MORE , size_t values
#define NAME(name) fmi3##name
#endif

static int step(double step_s) {
    switch ((int)v[TROUBLE]) {
    case 1: SAY(ERROR, "the tank has burst at weld", 7); return ERROR;
    case 2: write(2, "last words\n", 11); raise(SIGSEGV); break;
    case 3: for (;;) pause();
    case 4: v[TANK_K] = NAN; break;
    case 5: SAY(WARNING, "limescale in pipe", 3); break;
    case 6: return DISCARD;
    case 7: usleep(300000); break;
    }
    v[DRAWN_W] = v[POWER_W] * v[STAGES] * v[ENABLED];
    v[TANK_K] += v[DRAWN_W] * step_s / v[CAPACITY_J_PER_K];
    v[HEATING] = v[DRAWN_W] > 0;
    v[STEPS]++;
    return OK;
}

#define ACCESS(kind, type)                                                              \
    int NAME(Get##kind)(void *self, const unsigned *r, size_t n, type *x MORE) {        \
        while (n--) x[n] = v[r[n]];                                                     \
        return OK;                                                                      \
    }                                                                                   \
    int NAME(Set##kind)(void *self, const unsigned *r, size_t n, const type *x MORE) {  \
        while (n--) v[r[n]] = x[n];                                                     \
        return OK;                                                                      \
    }

#if FMI == 2
ACCESS(Real, double)
ACCESS(Integer, int)
ACCESS(Boolean, int)
const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }
void *fmi2Instantiate(char *name, int type, char *guid, char *uri, void **callbacks, int a, int b) {
    logger = callbacks[0];
    environment = callbacks[4];
    return v;
}
int fmi2DoStep(void *self, double time_s, double step_s, int no_rollback) { return step(step_s); }
int fmi2GetBooleanStatus(void *self, int kind, int *ended) { return *ended = false, OK; }
#else
ACCESS(Float64, double)
ACCESS(Float32, float)
ACCESS(UInt8, uint8_t)
ACCESS(Int32, int32_t)
ACCESS(Boolean, bool)
const char *fmi3GetVersion(void) { return "3.0"; }
void *fmi3InstantiateCoSimulation(char *name, char *token, char *path, bool a, bool b, bool c, bool d,
                                  void *required, size_t count, void *own, void *log, void *update) {
    logger = log;
    environment = own;
    return v;
}
int fmi3DoStep(void *self, double time_s, double step_s, bool no_rollback, bool *event, bool *end,
               bool *early, double *reached_s) {
    *event = *early = false;
    *end = v[TROUBLE] == 6;
    *reached_s = time_s + step_s;
    return *end ? OK : step(step_s);
}
#endif
