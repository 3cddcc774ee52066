/* The helper threads of one solve. They start when first needed, and end with it.
 *
 * OpenMP would end the caller's process where a thread or a little memory is refused, and its idle
 * threads do not survive a fork. Here the threads that did start do all the work.
 */
#include <sched.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "platform/corechase_platform.h"

enum {
    MOST_HELPERS = 255,
    STACK_BYTES = 1 << 21, /* several times what the deepest task needs */
    SPINS = 40000,         /* about a millisecond, which outlasts the serial work between two sweeps */
    SPINS_PER_YIELD = 512,
    ENDED = -1
};

typedef void task_t(void *context, int number);

struct pool {
    atomic_int unclaimed, unfinished, finished, sleepers;
    int count, helpers, is_full;
    task_t *task;
    void *context;
    pthread_mutex_t lock;
    pthread_cond_t news;
    pthread_t threads[MOST_HELPERS];
};

/* Wait until the flag is non-zero: spin at first, then sleep. */
static void await(struct pool *pool, atomic_int *flag)
{
    for (int spin = 1; spin <= SPINS; spin++) {
        if (*flag)
            return;
        if (spin % SPINS_PER_YIELD == 0)
            sched_yield();
#if defined(__x86_64__)
        __builtin_ia32_pause();
#elif defined(__aarch64__)
        __asm__ volatile("isb");
#endif
    }
    pthread_mutex_lock(&pool->lock);
    pool->sleepers++;
    while (!*flag)
        pthread_cond_wait(&pool->news, &pool->lock);
    pool->sleepers--;
    pthread_mutex_unlock(&pool->lock);
}

/* Wake the threads that sleep in await. */
static void announce(struct pool *pool)
{
    if (!pool->sleepers)
        return;
    pthread_mutex_lock(&pool->lock);
    pthread_cond_broadcast(&pool->news);
    pthread_mutex_unlock(&pool->lock);
}

/* Claim and run tasks until none is left. They are claimed in order, so one may wait for those before it. */
static void work(struct pool *pool)
{
    for (int left = pool->unclaimed; left > 0;) {
        if (!atomic_compare_exchange_weak(&pool->unclaimed, &left, left - 1))
            continue;
        pool->task(pool->context, pool->count - left + 1);
        if (--pool->unfinished == 0) {
            pool->finished = 1;
            announce(pool);
        }
        left = pool->unclaimed;
    }
}

/* The main loop of a helper thread. */
static void *help(void *argument)
{
    struct pool *pool = argument;
    int64_t unused[STATE_WORDS];
    corechase_set_arithmetic(unused);
    while (pool->unclaimed != ENDED) {
        work(pool);
        await(pool, &pool->unclaimed);
    }
    return NULL;
}

/* Grow the pool to `wanted` helpers, or until the system refuses one. */
static void start_helpers(struct pool *pool, int wanted)
{
    while (pool->helpers < wanted && !pool->is_full) {
        pool->is_full = pool->helpers == MOST_HELPERS ||
                        !corechase_start_thread(&pool->threads[pool->helpers], STACK_BYTES, help, pool);
        pool->helpers += !pool->is_full;
    }
}

/* Run the tasks 1 to count, in the calling thread and its helpers. Returns 0 if none has been run. */
int corechase_run_together(struct pool **handle, int threads, int count, task_t *task, void *context)
{
    struct pool *pool = *handle;
    if (!pool) {
        if (!(pool = *handle = malloc(sizeof *pool)))
            return 0;
        *pool = (struct pool){.lock = PTHREAD_MUTEX_INITIALIZER, .news = PTHREAD_COND_INITIALIZER};
    }
    pool->task = task;
    pool->context = context;
    pool->unfinished = pool->count = count;
    pool->finished = 0;
    pool->unclaimed = count;
    announce(pool);
    start_helpers(pool, threads - 1);
    work(pool);
    await(pool, &pool->finished);
    return 1;
}

/* Join the helpers and free the pool, if there is one. */
void corechase_end_pool(struct pool **handle)
{
    struct pool *pool = *handle;
    if (!pool)
        return;
    pool->unclaimed = ENDED;
    announce(pool);
    for (int i = 0; i < pool->helpers; i++)
        pthread_join(pool->threads[i], NULL);
    pthread_cond_destroy(&pool->news);
    pthread_mutex_destroy(&pool->lock);
    free(pool);
    *handle = NULL;
}
