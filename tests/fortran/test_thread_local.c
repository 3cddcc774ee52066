/* Helper threads in a program whose thread-local data take LOCAL_BYTES, which glibc puts on each thread's stack. */
#undef NDEBUG
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include <corechase.h>

enum { K = 4, D = 200 };

static _Thread_local volatile char local[LOCAL_BYTES];

int main(void)
{
    static double p[K * K * (D + 1)];
    static corechase_complex alone[K * D], shared[K * D];
    local[LOCAL_BYTES - 1] = 1;
    for (int i = 0; i < K * K * (D + 1); i++)
        p[i] = rand() / (double)RAND_MAX - 0.5;
    for (int method = CORECHASE_CHASE; method <= CORECHASE_ABERTH; method++) {
        assert(corechase_solve_real(K, D, p, alone, NULL, NULL, NULL, NULL, method, 1) == CORECHASE_SUCCESS);
        assert(corechase_solve_real(K, D, p, shared, NULL, NULL, NULL, NULL, method, 3) == CORECHASE_SUCCESS);
        assert(!memcmp(alone, shared, sizeof alone));
    }
    return 0;
}
