/* A synthetic office with the habits of an FMU from EnergyPlusToFMU. It opens no socket.
 *
 * It runs whole days of one year, on a clock that starts at midnight, in steps of 15 minutes. Its
 * inputs start at 0 and cannot be set before it is initialised. In a step it heeds only as many
 * values as it has inputs and outputs. It works in a folder under the current one, starts the
 * program `energyplus`, and repeats its last outputs once that has ended.
 *
 * It gives its clock at the end of each step, in hours, and a power of Q + R watts. */
#define _GNU_SOURCE
#include <math.h>
#include <signal.h>
#include <spawn.h>
#include <stdbool.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

enum { OK, ERROR = 3, INPUTS = 2, OUTPUTS = 4, FIRST_OUTPUT = 100001, DAY_S = 86400, STEP_S = 900 };
static double in[INPUTS], out[OUTPUTS], start_s, stop_s, next_s, clock_s;
static int sets, gets_;
static bool running;
static pid_t engine;
static char home[4096], output[4400], weather[4400];
static void (*logger)(void *, const char *, int, const char *, const char *, ...);
static char instance[200];

static int refuse(const char *why) { return logger(NULL, instance, ERROR, "error", why), ERROR; }

const char *fmi2GetVersion(void) { return "2.0"; }
const char *fmi2GetTypesPlatform(void) { return "default"; }

void *fmi2Instantiate(char *name, int type, char *guid, char *uri, void **callbacks, int a, int b) {
    logger = callbacks[0];
    snprintf(instance, sizeof instance, "%s", name);
    snprintf(weather, sizeof weather, "%s/weather.epw", uri + sizeof "file:" - 1);
    getcwd(home, sizeof home);
    snprintf(output, sizeof output, "%s/Output_EPExport_%s", home, name);
    running = false;
    return mkdir(output, 0700) ? NULL : in;
}

int fmi2SetupExperiment(void *self, int a, double b, double start, int has_stop, double stop) {
    return start_s = next_s = start, stop_s = stop, OK;
}

int fmi2EnterInitializationMode(void *self) {
    char *arguments[] = {"energyplus", NULL};
    if (fmod(stop_s - start_s, DAY_S)) return refuse("not whole days");
    if (start_s < 0 || stop_s > 366 * DAY_S) return refuse("not within a year");
    if (access(weather, R_OK)) return refuse("no weather");
    chdir(output);
    if (posix_spawnp(&engine, "energyplus", NULL, NULL, arguments, environ))
        for (;;) pause();
    for (int wait = 0; wait < 5000 && access("office.err", R_OK); wait++) usleep(1000);
    chdir(home);
    clock_s = floor(start_s / DAY_S) * DAY_S;
    in[0] = in[1] = out[0] = out[1] = out[2] = out[3] = sets = gets_ = 0;
    running = true;
    return OK;
}

int fmi2SetReal(void *self, const unsigned *r, size_t n, const double *x) {
    if (running && sets != INPUTS)
        for (size_t i = 0; i < n; i++, sets++) in[r[i] - 1] = x[i];
    return OK;
}

int fmi2GetReal(void *self, const unsigned *r, size_t n, double *x) {
    if (running && gets_ != OUTPUTS)
        for (size_t i = 0; i < n; i++, gets_++) x[i] = out[r[i] - FIRST_OUTPUT];
    return OK;
}

int fmi2DoStep(void *self, double time_s, double step_s, int no_rollback) {
    siginfo_t end = {0};
    if (step_s != STEP_S) return refuse("not the step of the IDF");
    if (time_s != next_s || time_s + step_s > stop_s) return refuse("not the next step");
    next_s += step_s;
    sets = gets_ = 0;
    if (in[1] < 0) kill(engine, SIGKILL);
    waitid(P_PID, engine, &end, WEXITED | WNOWAIT | (in[1] < 0 ? 0 : WNOHANG));
    if (end.si_pid) return OK;
    clock_s += step_s;
    out[0] = in[0] + in[1];
    out[1] = out[0] * step_s;
    out[2] = out[3] = clock_s / 3600;
    return OK;
}

void fmi2FreeInstance(void *self) {
    if (running) kill(engine, SIGKILL), waitpid(engine, NULL, 0);
    chdir(home);
}
