/* All that differs between operating systems. corechase_posix.c and corechase_windows.c each define it.
 * Only corechase_start_thread may allocate.
 */
#ifndef CORECHASE_PLATFORM_H
#define CORECHASE_PLATFORM_H

#include <pthread.h>
#include <stdint.h>

enum { STATE_WORDS = 8 }; /* as in corechase_environment */

/* Save this thread's floating-point state, then select rounding to nearest, gradual underflow and no traps. */
void corechase_set_arithmetic(int64_t saved[STATE_WORDS]);

/* Restore the saved state with its exception flags, so that the caller sees none of our overflows. */
void corechase_restore_arithmetic(const int64_t saved[STATE_WORDS]);

/* 1 if the environment variable has this value, else 0. An unset variable counts as empty. */
int corechase_variable_is(const char *name, const char *value);

/* A limit on the default number of threads that OpenMP does not know of, or infinity. OMP_NUM_THREADS overrides a quota. */
double corechase_processor_limit(void);

/* The bytes that the machine has, or fewer if the process has a smaller quota. */
double corechase_available_memory(void);

/* 1 if the system would grant the process so many more bytes now, else 0. */
int corechase_has_room(double bytes);

/* Start a thread that has `stack_bytes` of stack for itself, and takes no signals. Returns 0 if it is refused. */
int corechase_start_thread(pthread_t *thread, size_t stack_bytes, void *(*routine)(void *), void *argument);

/* Let the calling thread run in all of OpenMP's places, if there are any. */
void corechase_spread_self(void);

#endif
