/* The state of the caller's process that Fortran cannot reach in full, or not without allocating. */
#include <fenv.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { STATE_WORDS = 8 }; /* as in corechase_environment */
_Static_assert(sizeof(fenv_t) <= STATE_WORDS * sizeof(int64_t), "no room for the floating-point state");

/* Save the floating-point state, then select rounding to nearest, gradual underflow and no traps. */
void corechase_set_arithmetic(int64_t saved[STATE_WORDS])
{
    fenv_t state;
    fegetenv(&state);
    memcpy(saved, &state, sizeof state);
    fesetenv(FE_DFL_ENV);
}

/* Restore the saved state with its exception flags, so that the caller sees none of our overflows. */
void corechase_restore_arithmetic(const int64_t saved[STATE_WORDS])
{
    fenv_t state;
    memcpy(&state, saved, sizeof state);
    fesetenv(&state);
}

/* The machine's memory in bytes. */
double corechase_physical_memory(void)
{
    return (double)sysconf(_SC_PHYS_PAGES) * (double)sysconf(_SC_PAGE_SIZE);
}

/* 1 if the environment variable has this value, else 0. An unset variable counts as empty. */
int corechase_variable_is(const char *name, const char *value)
{
    const char *found = getenv(name);
    return !strcmp(found ? found : "", value);
}
