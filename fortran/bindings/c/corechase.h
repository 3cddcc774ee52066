/* corechase: all eigenvalues and eigenvectors of P(w) = P_0 + P_1 w + ... + P_d w^d.
 *
 * Matrices are k-by-k and column-major: entry (r, c) of P_i is coefficients[r + k * (c + k * i)].
 * There are n = d * k eigenvalues, returned by ascending modulus. Vector j is right[k * j] to
 * right[k * j + k - 1]. `right`, `left`, `backward_errors` and `conditions` may be NULL, and so may
 * `eigenvalues` if d = 0. `workers` is the most threads to use; 0 takes OpenMP's default. Every
 * function may be called from several threads.
 */
#ifndef CORECHASE_H
#define CORECHASE_H

#include <stddef.h>

#define CORECHASE_VERSION_MAJOR 0
#define CORECHASE_VERSION_MINOR 4
#define CORECHASE_VERSION_PATCH 0

#ifdef __cplusplus
#include <complex>
typedef std::complex<double> corechase_complex;
extern "C" {
#else
typedef double _Complex corechase_complex;
#endif

enum corechase_status {
    CORECHASE_SUCCESS = 0,
    CORECHASE_INACCURATE = 1, /* results are returned; see backward_errors */
    CORECHASE_NO_CONVERGENCE = 2,
    CORECHASE_BAD_SHAPE = 3,
    CORECHASE_NOT_FINITE = 4,
    CORECHASE_SINGULAR = 5,
    CORECHASE_TOO_LARGE = 6,
    CORECHASE_OUT_OF_MEMORY = 7,
    CORECHASE_BAD_METHOD = 8,
    CORECHASE_BAD_STRUCT = 9 /* its size is not set, or it sets a member that this version lacks */
};

enum corechase_method { CORECHASE_AUTO = 0, CORECHASE_CHASE = 1, CORECHASE_ABERTH = 2, CORECHASE_DENSE = 3 };

/* Zero both structs, set `size` to their sizeof, and fill in what you need. Later versions may add members. */
struct corechase_options {
    size_t size;
    int is_complex; /* the coefficients are corechase_complex, not double */
    int method, workers;
    int : 32; /* never read, since programs leave garbage here; later members follow it */
};

struct corechase_outputs {
    size_t size;
    corechase_complex *eigenvalues, *right, *left;
    double *backward_errors, *conditions;
    double *error_bounds; /* radii of discs round the eigenvalues, which hold one true eigenvalue each */
    corechase_complex *slopes; /* y^H P'(w) x; with these, the vectors of a multiple eigenvalue are dual */
    int *method; /* one int: the method that gave most of the values, or CORECHASE_AUTO if none was needed */
};

/* The general entry point. With NULL for `options`, the coefficients are real and the rest the defaults. */
int corechase_solve(int k, int d, const void *coefficients, const struct corechase_options *options,
                    const struct corechase_outputs *outputs);

/* The same without error bounds, slopes or the method that ran. */
int corechase_solve_real(int k, int d, const double *coefficients, corechase_complex *eigenvalues,
                         corechase_complex *right, corechase_complex *left, double *backward_errors,
                         double *conditions, int method, int workers);
int corechase_solve_complex(int k, int d, const corechase_complex *coefficients,
                            corechase_complex *eigenvalues, corechase_complex *right,
                            corechase_complex *left, double *backward_errors, double *conditions,
                            int method, int workers);

/* Also without condition numbers, and with CORECHASE_AUTO. */
int corechase_polyeig_real(int k, int d, const double *coefficients, corechase_complex *eigenvalues,
                           corechase_complex *right, corechase_complex *left,
                           double *backward_errors, int workers);
int corechase_polyeig_complex(int k, int d, const corechase_complex *coefficients,
                              corechase_complex *eigenvalues, corechase_complex *right,
                              corechase_complex *left, double *backward_errors, int workers);

/* The d roots of a scalar polynomial with d + 1 coefficients, in ascending powers. */
int corechase_roots_real(int d, const double *coefficients, corechase_complex *roots,
                         double *backward_errors, int workers);
int corechase_roots_complex(int d, const corechase_complex *coefficients, corechase_complex *roots,
                            double *backward_errors, int workers);

/* What a status means. The text is static. */
const char *corechase_status_message(int status);

#ifdef __cplusplus
}
#endif

#endif
