/* Fortran programs that were compiled against versions 0.1, 0.2 and 0.3 call these symbols, which lack the
 * last five, three or two arguments. gfortran passes each as an address, and an absent one as NULL.
 */
#include <stddef.h>

#define FORWARD(name, field)                                                                                     \
    void __corechase_MOD_##name##_with_##field(PARAMETERS, void *conditions, void *method, void *bounds,         \
                                               void *slopes, void *method_used);                                 \
    void __corechase_MOD_##name##_for_##field(PARAMETERS, void *conditions, void *method, void *bounds)          \
    {                                                                                                            \
        __corechase_MOD_##name##_with_##field(ARGUMENTS, conditions, method, bounds, NULL, NULL);                \
    }                                                                                                            \
    void __corechase_MOD_##name##_of_##field(PARAMETERS, void *conditions, void *method)                         \
    {                                                                                                            \
        __corechase_MOD_##name##_for_##field(ARGUMENTS, conditions, method, NULL);                               \
    }                                                                                                            \
    void __corechase_MOD_##name##_##field(PARAMETERS)                                                            \
    {                                                                                                            \
        __corechase_MOD_##name##_for_##field(ARGUMENTS, NULL, NULL, NULL);                                       \
    }

#define PARAMETERS void *p, void *values, void *status, void *right, void *left, void *errors, void *workers
#define ARGUMENTS p, values, status, right, left, errors, workers
FORWARD(polyeig, real)
FORWARD(polyeig, complex)
#undef PARAMETERS
#undef ARGUMENTS

#define PARAMETERS void *p, void *values, void *status, void *errors, void *workers
#define ARGUMENTS p, values, status, errors, workers
FORWARD(roots, real)
FORWARD(roots, complex)
