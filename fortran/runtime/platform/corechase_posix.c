/* corechase_platform.h for Linux, macOS and their like. */
#define _GNU_SOURCE
#include <fenv.h>
#include <math.h>
#include <sched.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <unistd.h>

#include "corechase_cgroups.h"
#include "corechase_platform.h"

_Static_assert(sizeof(fenv_t) <= STATE_WORDS * sizeof(int64_t), "no room for the floating-point state");

int omp_get_num_places(void), omp_get_place_num_procs(int place);
void omp_get_place_proc_ids(int place, int *ids);

void corechase_set_arithmetic(int64_t saved[STATE_WORDS])
{
    fenv_t state;
    fegetenv(&state);
    memcpy(saved, &state, sizeof state);
    fesetenv(FE_DFL_ENV);
}

void corechase_restore_arithmetic(const int64_t saved[STATE_WORDS])
{
    fenv_t state;
    memcpy(&state, saved, sizeof state);
    fesetenv(&state);
}

int corechase_variable_is(const char *name, const char *value)
{
    const char *found = getenv(name);
    return !strcmp(found ? found : "", value);
}

double corechase_processor_limit(void)
{
    return corechase_variable_is("OMP_NUM_THREADS", "") ? corechase_processor_quota("") : INFINITY;
}

double corechase_available_memory(void)
{
    return fmin((double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGE_SIZE), corechase_memory_quota(""));
}

static int is_limited(int resource)
{
    struct rlimit limit;
    return !getrlimit(resource, &limit) && limit.rlim_cur != RLIM_INFINITY;
}

/* Without a limit such as `ulimit -v`, the system promises more memory than it has. */
int corechase_has_room(double bytes)
{
    if (bytes < 1 || !(is_limited(RLIMIT_AS) || is_limited(RLIMIT_DATA)))
        return 1;
    size_t size = (size_t)fmin(bytes, SIZE_MAX / 2);
    void *block = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANON, -1, 0);
    return block != MAP_FAILED && !munmap(block, size);
}

/* Let a thread run in all OpenMP places. Under OMP_PROC_BIND it would inherit its parent's single place. */
static void spread_over_places(pthread_t thread)
{
#if defined(__linux__)
    cpu_set_t allowed;
    int ids[CPU_SETSIZE];
    CPU_ZERO(&allowed);
    for (int place = 0; place < omp_get_num_places(); place++) {
        int count = omp_get_place_num_procs(place);
        if (count > CPU_SETSIZE)
            return;
        omp_get_place_proc_ids(place, ids);
        while (count--)
            CPU_SET(ids[count], &allowed);
    }
    if (CPU_COUNT(&allowed))
        pthread_setaffinity_np(thread, sizeof allowed, &allowed);
#endif
}

void corechase_spread_self(void)
{
    spread_over_places(pthread_self());
}

int corechase_start_thread(pthread_t *thread, size_t stack_bytes, void *(*routine)(void *), void *argument)
{
    pthread_attr_t attributes;
    sigset_t all, callers;
    size_t usual = 0;
    if (pthread_attr_init(&attributes))
        return 0;
    /* glibc takes the program's thread-local data out of each stack. Its default size always covers them. */
    pthread_attr_getstacksize(&attributes, &usual);
    pthread_attr_setstacksize(&attributes, usual + stack_bytes);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    int has_started = !pthread_create(thread, &attributes, routine, argument);
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    pthread_attr_destroy(&attributes);
    if (has_started)
        spread_over_places(*thread);
    return has_started;
}
