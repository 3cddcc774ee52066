/* corechase_solve with structs from shorter and longer headers. */
#undef NDEBUG
#include <assert.h>
#include <complex.h>
#include <string.h>

#include <corechase.h>

/* The options of version 0.3, whose padding holds garbage. */
static void test_earlier_options(void)
{
    const double p[3] = {2, -3, 1};
    double complex w[2], slopes[2];
    int method = -1;
    struct corechase_outputs outputs = {.size = sizeof outputs, .eigenvalues = w, .slopes = slopes, .method = &method};
    union {
        struct {
            size_t size;
            int is_complex, method, workers;
        } earlier;
        struct corechase_options now;
    } options;

    memset(&options, 0xa5, sizeof options);
    options.earlier.size = sizeof options.earlier;
    options.earlier.is_complex = options.earlier.workers = 0;
    options.earlier.method = CORECHASE_CHASE;
    assert(corechase_solve(1, 2, p, &options.now, &outputs) == CORECHASE_SUCCESS);
    assert(method == CORECHASE_CHASE && cabs(slopes[0] + 1) + cabs(slopes[1] - 1) < 1e-13);
}

int main(void)
{
    const double complex p[3] = {2 * I, -2 - I, 1}; /* (z - i)(z - 2) */
    const double real[3] = {2, -3, 1};
    double complex w[2];
    double bounds[2] = {-1, -1}, conditions[2];
    struct {
        struct corechase_options known;
        int later;
    } options = {{.size = sizeof options, .is_complex = 1}, 0};
    struct corechase_outputs outputs = {.size = offsetof(struct corechase_outputs, error_bounds), .eigenvalues = w};

    outputs.error_bounds = bounds;
    assert(corechase_solve(1, 2, p, &options.known, &outputs) == CORECHASE_SUCCESS);
    assert(cabs(w[0] - I) + cabs(w[1] - 2) < 1e-14 && bounds[0] == -1);
    outputs.size = sizeof outputs;
    assert(corechase_solve(1, 2, real, NULL, &outputs) == CORECHASE_SUCCESS);
    assert(cabs(w[0] - 1) <= bounds[0] && bounds[0] > 0 && bounds[0] < 1e-13);
    options.later = 1;
    assert(corechase_solve(1, 2, p, &options.known, &outputs) == CORECHASE_BAD_STRUCT);
    assert(corechase_solve(1, 2, real, NULL, NULL) == CORECHASE_BAD_SHAPE);
    assert(corechase_solve(1, 0, real, NULL, NULL) == CORECHASE_SUCCESS);
    outputs.size = 0;
    assert(corechase_solve(1, 2, real, NULL, &outputs) == CORECHASE_BAD_STRUCT);
    assert(strstr(corechase_status_message(CORECHASE_BAD_STRUCT), "struct"));
    assert(corechase_solve_real(1, 2, real, w, NULL, NULL, NULL, conditions, CORECHASE_CHASE, 0) == CORECHASE_SUCCESS);
    assert(conditions[0] > 5.9 && conditions[0] < 6.1);
    test_earlier_options();
    return 0;
}
