/* corechase_platform.h for Windows on x86-64, with MinGW. A job object plays the part of a control group.
 * Windows reports only the innermost job of a process, and has no call that leads to the outer ones.
 */
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <windows.h>
#include <xmmintrin.h>

#include "corechase_platform.h"

enum { MOST_VALUE = 64 }; /* longer than any value that we look for */

/* MinGW's fesetenv leaves the SSE unit alone, so both units are set here. */
struct state {
    uint32_t x87[7], sse;
};
_Static_assert(sizeof(struct state) <= STATE_WORDS * sizeof(int64_t), "no room for the floating-point state");

/* MinGW's exp and log need the x87 unit's full precision, which fninit selects and a new thread lacks. */
void corechase_set_arithmetic(int64_t saved[STATE_WORDS])
{
    struct state state = {.sse = _mm_getcsr()};
    __asm__ volatile("fnstenv %0; fninit" : "=m"(state.x87));
    _mm_setcsr(_MM_MASK_MASK);
    memcpy(saved, &state, sizeof state);
}

void corechase_restore_arithmetic(const int64_t saved[STATE_WORDS])
{
    struct state state;
    memcpy(&state, saved, sizeof state);
    __asm__ volatile("fldenv %0" : : "m"(state.x87));
    _mm_setcsr(state.sse);
}

/* getenv reads one C library's copy of the environment, which misses what Python sets through another. */
int corechase_variable_is(const char *name, const char *value)
{
    char found[MOST_VALUE] = "";
    return GetEnvironmentVariableA(name, found, sizeof found) < sizeof found && !strcmp(found, value);
}

double corechase_processor_limit(void)
{
    char threads[MOST_VALUE] = "";
    if (GetEnvironmentVariableA("OMP_NUM_THREADS", threads, sizeof threads)) {
        /* OpenMP has read the variable with getenv, and may have missed it. */
        const char *seen = getenv("OMP_NUM_THREADS");
        return atoi(threads) < 1 || (seen && !strcmp(seen, threads)) ? INFINITY : atoi(threads);
    }
    const DWORD capped = JOB_OBJECT_CPU_RATE_CONTROL_ENABLE | JOB_OBJECT_CPU_RATE_CONTROL_HARD_CAP;
    JOBOBJECT_CPU_RATE_CONTROL_INFORMATION job;
    if (!QueryInformationJobObject(NULL, JobObjectCpuRateControlInformation, &job, sizeof job, NULL) ||
        (job.ControlFlags & capped) != capped)
        return INFINITY;
    return job.CpuRate / 1e4 * GetActiveProcessorCount(ALL_PROCESSOR_GROUPS); /* in hundredths of a percent */
}

double corechase_available_memory(void)
{
    MEMORYSTATUSEX machine = {.dwLength = sizeof machine};
    JOBOBJECT_EXTENDED_LIMIT_INFORMATION job;
    double bytes = GlobalMemoryStatusEx(&machine) ? (double)machine.ullTotalPhys : INFINITY;
    if (!QueryInformationJobObject(NULL, JobObjectExtendedLimitInformation, &job, sizeof job, NULL))
        return bytes;
    if (job.BasicLimitInformation.LimitFlags & JOB_OBJECT_LIMIT_PROCESS_MEMORY)
        bytes = fmin(bytes, (double)job.ProcessMemoryLimit);
    if (job.BasicLimitInformation.LimitFlags & JOB_OBJECT_LIMIT_JOB_MEMORY)
        bytes = fmin(bytes, (double)job.JobMemoryLimit);
    return bytes;
}

/* Windows never promises more memory than it has, so there is always a limit. */
int corechase_has_room(double bytes)
{
    if (bytes < 1)
        return 1;
    void *block = VirtualAlloc(NULL, (size_t)fmin(bytes, SIZE_MAX / 2), MEM_RESERVE | MEM_COMMIT, PAGE_READWRITE);
    return block && VirtualFree(block, 0, MEM_RELEASE);
}

/* OpenMP has no places here, and a thread does not inherit its parent's processors. */
void corechase_spread_self(void)
{
}

/* Thread-local data lie outside the stack, and Ctrl-C arrives in a thread of its own. */
int corechase_start_thread(pthread_t *thread, size_t stack_bytes, void *(*routine)(void *), void *argument)
{
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes))
        return 0;
    pthread_attr_setstacksize(&attributes, stack_bytes);
    int has_started = !pthread_create(thread, &attributes, routine, argument);
    pthread_attr_destroy(&attributes);
    return has_started;
}
