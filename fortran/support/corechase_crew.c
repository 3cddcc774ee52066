/* The helper threads of one solve. They start when first needed, and end with it.
 *
 * OpenMP would end the caller's process where a thread or a little memory is refused, and its idle
 * threads do not survive a fork. Here the threads that did start do all the work.
 * A new thread inherits the floating-point state of the one that starts it.
 */
#define _GNU_SOURCE
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdlib.h>

enum {
    MOST_HELPERS = 255,
    STACK_BYTES = 1 << 21, /* several times what the deepest task needs */
    SPINS = 40000,         /* about a millisecond, which outlasts the serial work between two sweeps */
    SPINS_PER_YIELD = 512,
    DISMISSED = -1
};

typedef void task_t(void *context, int number);

struct crew {
    atomic_int unclaimed, unfinished, finished, sleepers;
    int count, helpers, is_full;
    task_t *task;
    void *context;
    pthread_mutex_t lock;
    pthread_cond_t news;
    pthread_t threads[MOST_HELPERS];
};

int omp_get_num_places(void), omp_get_place_num_procs(int place);
void omp_get_place_proc_ids(int place, int *ids);

static void await(struct crew *crew, atomic_int *flag)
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
    pthread_mutex_lock(&crew->lock);
    crew->sleepers++;
    while (!*flag)
        pthread_cond_wait(&crew->news, &crew->lock);
    crew->sleepers--;
    pthread_mutex_unlock(&crew->lock);
}

static void announce(struct crew *crew)
{
    if (!crew->sleepers)
        return;
    pthread_mutex_lock(&crew->lock);
    pthread_cond_broadcast(&crew->news);
    pthread_mutex_unlock(&crew->lock);
}

/* The tasks are claimed in order, so one may wait for those before it. */
static void work(struct crew *crew)
{
    for (int left = crew->unclaimed; left > 0;) {
        if (!atomic_compare_exchange_weak(&crew->unclaimed, &left, left - 1))
            continue;
        crew->task(crew->context, crew->count - left + 1);
        if (--crew->unfinished == 0) {
            crew->finished = 1;
            announce(crew);
        }
        left = crew->unclaimed;
    }
}

static void *help(void *argument)
{
    struct crew *crew = argument;
    while (crew->unclaimed != DISMISSED) {
        work(crew);
        await(crew, &crew->unclaimed);
    }
    return NULL;
}

/* Under OMP_PROC_BIND the caller is tied to one place, and a helper would be too. */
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

static void hire(struct crew *crew, int wanted)
{
    pthread_attr_t attributes;
    sigset_t all, callers;
    if (crew->is_full || crew->helpers >= wanted || pthread_attr_init(&attributes))
        return;
    pthread_attr_setstacksize(&attributes, STACK_BYTES);
    sigfillset(&all); /* signals are for the caller's own threads */
    pthread_sigmask(SIG_SETMASK, &all, &callers);
    while (crew->helpers < wanted && !crew->is_full) {
        pthread_t *thread = &crew->threads[crew->helpers];
        crew->is_full = crew->helpers == MOST_HELPERS || pthread_create(thread, &attributes, help, crew);
        if (!crew->is_full) {
            spread_over_places(*thread);
            crew->helpers++;
        }
    }
    pthread_sigmask(SIG_SETMASK, &callers, NULL);
    pthread_attr_destroy(&attributes);
}

/* Run the tasks 1 to count, in the calling thread and its helpers. Returns 0 if none has been run. */
int corechase_run_together(struct crew **handle, int threads, int count, task_t *task, void *context)
{
    struct crew *crew = *handle;
    if (!crew) {
        if (!(crew = *handle = malloc(sizeof *crew)))
            return 0;
        *crew = (struct crew){.lock = PTHREAD_MUTEX_INITIALIZER, .news = PTHREAD_COND_INITIALIZER};
    }
    crew->task = task;
    crew->context = context;
    crew->unfinished = crew->count = count;
    crew->finished = 0;
    crew->unclaimed = count;
    announce(crew);
    hire(crew, threads - 1);
    work(crew);
    await(crew, &crew->finished);
    return 1;
}

void corechase_dismiss(struct crew **handle)
{
    struct crew *crew = *handle;
    if (!crew)
        return;
    crew->unclaimed = DISMISSED;
    announce(crew);
    for (int i = 0; i < crew->helpers; i++)
        pthread_join(crew->threads[i], NULL);
    pthread_cond_destroy(&crew->news);
    pthread_mutex_destroy(&crew->lock);
    free(crew);
    *handle = NULL;
}
