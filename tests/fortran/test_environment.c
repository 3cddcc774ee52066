/* The library in a hostile process: memory and threads are refused, and the arithmetic is changed. */
#define _GNU_SOURCE
#include <complex.h>
#include <dlfcn.h>
#include <errno.h>
#include <fenv.h>
#include <math.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include <corechase.h>

#define EXPECT(condition)                                                      \
    if (!(condition)) {                                                        \
        fprintf(stderr, "line %d: %s is false\n", __LINE__, #condition);       \
        _exit(1);                                                              \
    }

enum { MOST = 400, MOST_K = 12, MOST_TRIALS = 100 };

void *__libc_malloc(size_t size), *__libc_calloc(size_t count, size_t size), __libc_free(void *block);
static atomic_long calls, held, first_refused, last_refused, threads_started;
static int refuses_threads;

static int is_granted(void)
{
    long call = ++calls;
    if (call >= first_refused && call <= last_refused)
        return 0;
    held++;
    return 1;
}

void *malloc(size_t size)
{
    return is_granted() ? __libc_malloc(size) : (errno = ENOMEM, NULL);
}

void *calloc(size_t count, size_t size)
{
    return is_granted() ? __libc_calloc(count, size) : (errno = ENOMEM, NULL);
}

void free(void *block)
{
    held -= block != NULL;
    __libc_free(block);
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*start)(void *), void *argument)
{
    static __typeof__(pthread_create) *create;
    if (!create)
        create = (__typeof__(create))dlsym(RTLD_NEXT, "pthread_create");
    threads_started += !refuses_threads;
    return refuses_threads ? EAGAIN : create(thread, attributes, start, argument);
}

enum kind { RANDOM, GRADED, TRIANGULAR, RANK_ONE_ENDS, EVEN, CLUSTERED, TWINS, SINGULAR, TINY, KINDS };

struct answer {
    double complex values[MOST], right[MOST_K * MOST], left[MOST_K * MOST];
    double errors[MOST], conditions[MOST];
};

static double complex p[MOST_K * (MOST + MOST_K)];
static struct answer expected, found;
static int k, d, method;

static void draw(enum kind kind, int is_real)
{
    double binomial = 1;
    srand48(kind);
    for (int i = 0; i <= d; binomial = binomial * (d - i) / (i + 1), i++)
        for (int c = 0; c < k; c++)
            for (int r = 0; r < k; r++) {
                double complex *entry = &p[r + k * (c + k * i)];
                *entry = drand48() - 0.5 + (is_real ? 0 : I * drand48());
                if (kind == GRADED)
                    *entry *= pow(1e9, 2 * r - c) * pow(1e30, i * (d - i) * 4.0 / (d * d));
                if ((kind == TRIANGULAR && r > c + (c == 0)) || (kind == EVEN && i % 2))
                    *entry = 0;
                if (kind == RANK_ONE_ENDS && i % d == 0)
                    *entry = (r + 0.1) * (c + 0.3);
                if (kind == CLUSTERED)
                    *entry = binomial * (1 + (r == c)) * (1 + 1e-15 * *entry);
                if (kind == TWINS)
                    *entry = p[k * k * i] * (r + c == 0 ? 1 : r == c ? 1 : 0.25);
                if (kind == SINGULAR && c == 1)
                    *entry = 2 * entry[-k];
                if (kind == TINY)
                    *entry *= 1e-308;
            }
}

static int solve(struct answer *a, int workers)
{
    /* An earlier answer must not pass for this one. */
    memset(a->values, 0, k * d * sizeof(double complex));
    memset(a->right, 0, k * k * d * sizeof(double complex));
    return corechase_solve_complex(k, d, p, a->values, a->right, a->left, a->errors, a->conditions, method, workers);
}

static int agrees(void)
{
    return !memcmp(found.values, expected.values, k * d * sizeof(double complex)) &&
           !memcmp(found.right, expected.right, k * k * d * sizeof(double complex));
}

/* Refuse each allocation in turn: that one alone, and then all from there on. */
static void check_memory(int workers)
{
    if (!REFUSES_MEMORY)
        return;
    solve(&expected, workers);
    calls = 0;
    int status = solve(&expected, workers);
    long total = calls, before = held;
    EXPECT(total > 0 && status != CORECHASE_OUT_OF_MEMORY);
    for (long call = 1; call <= total; call += 1 + (call > MOST_TRIALS ? total / MOST_TRIALS : 0))
        for (long span = 0; span <= total; span += total) {
            calls = 0;
            first_refused = call;
            last_refused = call + span;
            int outcome = solve(&found, workers);
            last_refused = 0;
            EXPECT(outcome == CORECHASE_OUT_OF_MEMORY || (outcome == status && agrees()));
            EXPECT(held == before && (call > 1 || outcome == CORECHASE_OUT_OF_MEMORY));
        }
}

static void check_arithmetic(int workers)
{
    int status = solve(&expected, workers);
    fenv_t usual, before, after;
    fegetenv(&usual);
    feclearexcept(FE_ALL_EXCEPT);
    fesetround(FE_UPWARD);
    feenableexcept(FE_INVALID | FE_DIVBYZERO | FE_OVERFLOW);
    fegetenv(&before);
#if defined(__x86_64__)
    before.__mxcsr |= 0x8040; /* flush to zero, in results and in operands */
#elif defined(__aarch64__)
    before.__fpcr |= 1 << 24;
#endif
    fesetenv(&before);
    int outcome = solve(&found, workers), flags = fetestexcept(FE_ALL_EXCEPT), rounding = fegetround();
    fegetenv(&after);
    fesetenv(&usual);
    EXPECT(outcome == status && agrees());
    EXPECT(flags == 0 && rounding == FE_UPWARD);
#if defined(__x86_64__)
    EXPECT(after.__mxcsr == before.__mxcsr && after.__control_word == before.__control_word);
#elif defined(__aarch64__)
    EXPECT(after.__fpcr == before.__fpcr);
#endif
}

static void check_threads(void)
{
    int status;
    threads_started = 0;
    EXPECT(solve(&expected, 3) == CORECHASE_SUCCESS && threads_started > 0);
    refuses_threads = 1;
    EXPECT(solve(&found, 3) == CORECHASE_SUCCESS && agrees());
    refuses_threads = 0;
    if (fork() == 0)
        _exit(solve(&found, 3) != CORECHASE_SUCCESS || !agrees());
    EXPECT(wait(&status) > 0 && status == 0);
}

static void check_constants(void)
{
    const double one = 1, zero = 0;
    const double complex unit = I;
    EXPECT(corechase_roots_real(0, &one, NULL, NULL, 0) == CORECHASE_SUCCESS);
    EXPECT(corechase_polyeig_complex(1, 0, &unit, NULL, NULL, NULL, NULL, 0) == CORECHASE_SUCCESS);
    EXPECT(corechase_roots_real(0, &zero, NULL, NULL, 0) == CORECHASE_SINGULAR);
    EXPECT(corechase_roots_real(0, NULL, NULL, NULL, 0) == CORECHASE_BAD_SHAPE);
    EXPECT(corechase_roots_complex(1, p, NULL, NULL, 0) == CORECHASE_BAD_SHAPE);
}

int main(void)
{
    static const int shapes[][2] = {{1, 12}, {3, 6}, {6, 2}};
    check_constants();
    for (method = CORECHASE_CHASE; method <= CORECHASE_ABERTH; method++) {
        for (int problem = 0; problem < 3 * 2 * KINDS; problem++) {
            k = shapes[problem % 3][0], d = shapes[problem % 3][1];
            draw(problem / 6, problem / 3 % 2);
            check_memory(1);
            check_arithmetic(1);
        }
        k = 2, d = MOST / k;
        draw(TINY, 1);
        check_arithmetic(2);
        draw(RANDOM, 1);
        check_threads();
        if (method == CORECHASE_ABERTH)
            check_memory(2);
    }
    return 0;
}
