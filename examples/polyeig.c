/* The modes of two damped masses, and the roots of a cubic, from C.
 *
 *     cc polyeig.c $(pkg-config --cflags --libs corechase)
 */
#include <complex.h>
#include <stdio.h>

#include <corechase.h>

static int fail(const char *why)
{
    fprintf(stderr, "%s\n", why);
    return 1;
}

int main(void)
{
    /* Stiffness, damping and mass, each by columns. */
    const double p[3][4] = {{6, -4, -4, 6}, {2, 0, 0, 2}, {1, 0, 0, 1}};
    const double complex exact[4] = {-1 + I, -1 - I, -1 + 3 * I, -1 - 3 * I};
    double complex w[4], x[4][2];
    double errors[4];

    int status = corechase_polyeig_real(2, 2, &p[0][0], w, &x[0][0], NULL, errors, 0);
    if (status != CORECHASE_SUCCESS)
        return fail(corechase_status_message(status));
    for (int j = 0; j < 4; j++) {
        double complex diagonal = 6 + 2 * w[j] + w[j] * w[j];
        printf("%10.6f%10.6f   backward error %.1e\n", creal(w[j]), cimag(w[j]), errors[j]);
        if (cabs(w[j] - exact[j]) > 1e-13 || cabs(diagonal * x[j][0] - 4 * x[j][1]) > 1e-12)
            return fail("wrong eigenpair");
    }

    double conditions[4], bounds[4];
    struct corechase_options options = {.size = sizeof options, .method = CORECHASE_CHASE};
    struct corechase_outputs outputs = {
        .size = sizeof outputs, .eigenvalues = w, .conditions = conditions, .error_bounds = bounds};
    status = corechase_solve(2, 2, p, &options, &outputs);
    if (status != CORECHASE_SUCCESS || conditions[0] < 1 || conditions[0] > 10)
        return fail("wrong condition number");
    if (cabs(w[0] - exact[0]) > bounds[0] || bounds[0] > 1e-12)
        return fail("wrong error bound");

    const double complex cubic[4] = {-6 * I, 6 + 5 * I, -5 - I, 1}; /* (z - i)(z - 2)(z - 3) */
    status = corechase_roots_complex(3, cubic, w, NULL, 0);
    if (status != CORECHASE_SUCCESS || cabs(w[0] - I) + cabs(w[1] - 2) + cabs(w[2] - 3) > 1e-12)
        return fail("wrong roots");

    status = corechase_polyeig_real(2, 2, NULL, w, NULL, NULL, NULL, 0);
    printf("without coefficients: %s\n", corechase_status_message(status));
    return status == CORECHASE_BAD_SHAPE ? 0 : fail("missing coefficients went unnoticed");
}
