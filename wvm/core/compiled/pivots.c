/* The squared Cholesky pivots of many blocks of many matrices: see subsets/scatters.py. */

#include <stdint.h>
#include <stdlib.h>

/* So many matrices advance together, each in its own lane of a vector. */
enum { LANES = 4 };
typedef double Lanes __attribute__((vector_size(8 * LANES), aligned(8)));

/* `matrices` is (groups, size, size, LANES), `columns` is (blocks, width), and `out` is
 * (groups, blocks, width, LANES). Return 0, or -1 if memory ran out. */
int pivots(const Lanes *matrices, int64_t groups, int64_t size, const int64_t *columns,
           int64_t blocks, int64_t width, Lanes *out) {
    /* The factors are L D L'. `lower` holds L, and `scaled` one row of L D. */
    Lanes *lower = malloc((width + 2) * width * sizeof(Lanes));
    if (!lower) return -1;
    Lanes *scaled = lower + width * width, *reciprocals = scaled + width;
    for (int64_t group = 0; group < groups; group++)
        for (int64_t block = 0; block < blocks; block++) {
            const int64_t *own = columns + block * width;
            for (int64_t i = 0; i < width; i++) {
                const Lanes *row = matrices + (group * size + own[i]) * size;
                Lanes pivot = row[own[i]];
                for (int64_t j = 0; j < i; j++) {
                    Lanes left = row[own[j]];
                    for (int64_t k = 0; k < j; k++) left -= scaled[k] * lower[j * width + k];
                    scaled[j] = left;
                    lower[i * width + j] = left * reciprocals[j];
                    pivot -= left * left * reciprocals[j];
                }
                reciprocals[i] = 1 / pivot;
                *out++ = pivot;
            }
        }
    free(lower);
    return 0;
}
