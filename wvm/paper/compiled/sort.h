/* Sort integers by Batcher's bitonic network, which has no branch to mispredict.
 *
 * The keys are taken to run down each lane in turn, and not along each vector. All but six of the
 * network's stages then compare whole vectors, and need no shuffle.
 */

#include <immintrin.h>
#include <stdint.h>

/* A vector holds so many numbers. */
enum { LANES = 8 };

#define INLINE static inline __attribute__((always_inline))
#define UNROLL _Pragma("GCC unroll 8")

/* Return how many vectors the sort needs for so many keys. That is a power of two. */
static int32_t vectors_for(int32_t keys) {
    int32_t vectors = 2;
    while (vectors * LANES < keys) vectors *= 2;
    return vectors;
}

INLINE void order_pair(__m256i *low, __m256i *high) {
    __m256i least = _mm256_min_epi32(*low, *high);
    *high = _mm256_max_epi32(*low, *high);
    *low = least;
}

/* Compare each of `size` vectors with the one that is half of them away, then a quarter, and so
 * on. If `mirrored`, the first stage compares each with its mirror image. */
INLINE void merge_held(__m256i *held, int size, int mirrored) {
    UNROLL for (int gap = size / 2; gap; gap /= 2)
        UNROLL for (int i = 0; i < size; i++) {
            int partner = mirrored && 2 * gap == size ? size - 1 - i : i ^ gap;
            if (i < partner) order_pair(held + i, held + partner);
        }
}

/* Take the first stages of merging runs of `run` vectors: as many as `size` vectors can take among
 * themselves, so that they stay in registers. */
INLINE void merge_pass(__m256i *keys, int32_t count, int32_t run, int size, int mirrored) {
    int32_t stride = run / size;
    for (__m256i *start = keys; start < keys + count; start += run)
        for (int32_t offset = 0; offset < stride; offset++) {
            __m256i held[8], *low = start + offset;
            __m256i *high = mirrored ? start + stride - 1 - offset : low;
            UNROLL for (int i = 0; i < size; i++) held[i] = (2 * i < size ? low : high)[i * stride];
            merge_held(held, size, mirrored);
            UNROLL for (int i = 0; i < size; i++) (2 * i < size ? low : high)[i * stride] = held[i];
        }
}

/* Sort the runs of each lane. Each is bitonic or, if `mirrored`, has two sorted halves. */
INLINE void merge_runs(__m256i *keys, int32_t count, int32_t run, int mirrored) {
    for (; run >= 8; run /= 8, mirrored = 0)
        if (mirrored) merge_pass(keys, count, run, 8, 1);
        else merge_pass(keys, count, run, 8, 0);
    if (run == 4) merge_pass(keys, count, 4, 4, mirrored);
    if (run == 2) merge_pass(keys, count, 2, 2, mirrored);
}

/* Return the keys with each lane swapped for the one whose number differs in these bits. */
INLINE __m256i partners(__m256i keys, int bits) {
    if (bits == 1) return _mm256_shuffle_epi32(keys, 0xB1);
    if (bits == 2) return _mm256_shuffle_epi32(keys, 0x4E);
    if (bits == 3) return _mm256_shuffle_epi32(keys, 0x1B);
    return _mm256_permutevar8x32_epi32(keys, _mm256_setr_epi32(7, 6, 5, 4, 3, 2, 1, 0));
}

/* Return `high` in the lanes whose number has the bit `bit`, and `low` in the others. */
INLINE __m256i blended(__m256i low, __m256i high, int bit) {
    if (bit == 1) return _mm256_blend_epi32(low, high, 0xAA);
    if (bit == 2) return _mm256_blend_epi32(low, high, 0xCC);
    return _mm256_blend_epi32(low, high, 0xF0);
}

/* Take the stages that compare lanes within groups of `lanes`. */
INLINE __m256i ordered_lanes(__m256i keys, int lanes) {
    UNROLL for (int bit = lanes / 2; bit; bit /= 2) {
        __m256i others = partners(keys, bit);
        order_pair(&keys, &others);
        keys = blended(keys, others, bit);
    }
    return keys;
}

/* Merge neighbouring sorted runs that are each `lanes` whole lanes long. */
INLINE void merge_lanes(__m256i *keys, int32_t count, int lanes) {
    for (__m256i *first = keys, *last = keys + count - 1; first < last; first++, last--) {
        __m256i low = *first, high = partners(*last, 2 * lanes - 1);
        order_pair(&low, &high);
        *first = ordered_lanes(blended(low, high, lanes), lanes);
        *last = ordered_lanes(partners(blended(high, low, lanes), 2 * lanes - 1), lanes);
    }
    merge_runs(keys, count, count, 0);
}

/* Sort the keys of `count` vectors, so that lane l of vector v holds the rank l · count + v. */
static void sort_keys(__m256i *keys, int32_t count) {
    for (int32_t run = 2; run <= count; run *= 2) merge_runs(keys, count, run, 1);
    merge_lanes(keys, count, 1);
    merge_lanes(keys, count, 2);
    merge_lanes(keys, count, 4);
}
