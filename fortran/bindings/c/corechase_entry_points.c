/* The solvers of corechase.h. All end in one Fortran function for each field. */
#include <string.h>

#include "corechase.h"

typedef int solver_t(int k, int d, const void *coefficients, corechase_complex *eigenvalues, corechase_complex *right,
                     corechase_complex *left, double *backward_errors, double *conditions, double *error_bounds,
                     corechase_complex *slopes, int *method_used, int method, int workers);
solver_t corechase_fortran_real, corechase_fortran_complex;

/* A member in a struct's padding would not change its size, so old and new programs could not be told apart. */
_Static_assert(sizeof(struct corechase_options) == offsetof(struct corechase_options, workers) + 2 * sizeof(int),
               "corechase_options ends in padding");
_Static_assert(sizeof(struct corechase_outputs) == offsetof(struct corechase_outputs, method) + sizeof(int *),
               "corechase_outputs ends in padding");

/* Copy a struct that starts with its size into a zeroed one of ours. A program built against a later
 * header has a longer struct, and is served if it leaves the members that we do not know at zero.
 */
static int read_struct(void *ours, size_t size, const void *theirs)
{
    size_t given = *(const size_t *)theirs;
    for (size_t i = size; i < given; i++)
        if (((const char *)theirs)[i])
            return 0;
    memcpy(ours, theirs, given < size ? given : size);
    return given >= sizeof given;
}

int corechase_solve(int k, int d, const void *coefficients, const struct corechase_options *options,
                    const struct corechase_outputs *outputs)
{
    struct corechase_options in = {0};
    struct corechase_outputs out = {0};
    if ((options && !read_struct(&in, sizeof in, options)) || (outputs && !read_struct(&out, sizeof out, outputs)))
        return CORECHASE_BAD_STRUCT;
    return (in.is_complex ? corechase_fortran_complex : corechase_fortran_real)(
        k, d, coefficients, out.eigenvalues, out.right, out.left, out.backward_errors, out.conditions, out.error_bounds,
        out.slopes, out.method, in.method, in.workers);
}

#define ENTRY_POINTS(field, number)                                                                                   \
    int corechase_solve_##field(int k, int d, const number *p, corechase_complex *values, corechase_complex *right,   \
                                corechase_complex *left, double *errors, double *conditions, int method, int workers) \
    {                                                                                                                 \
        return corechase_fortran_##field(k, d, p, values, right, left, errors, conditions, NULL, NULL, NULL, method,  \
                                         workers);                                                                    \
    }                                                                                                                 \
    int corechase_polyeig_##field(int k, int d, const number *p, corechase_complex *values, corechase_complex *right, \
                                  corechase_complex *left, double *errors, int workers)                               \
    {                                                                                                                 \
        return corechase_solve_##field(k, d, p, values, right, left, errors, NULL, CORECHASE_AUTO, workers);          \
    }                                                                                                                 \
    int corechase_roots_##field(int d, const number *p, corechase_complex *values, double *errors, int workers)       \
    {                                                                                                                 \
        return corechase_polyeig_##field(1, d, p, values, NULL, NULL, errors, workers);                               \
    }

ENTRY_POINTS(real, double)
ENTRY_POINTS(complex, corechase_complex)
