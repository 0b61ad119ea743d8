/* One descent of the Wasserstein variance, by the steps of paper/solver.py.
 *
 * That file explains them and supplies their constants, and distance.py explains the objective.
 */

#include <immintrin.h>
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "sort.h"

/* Single precision sums a block of so many rows at a time. */
enum { BLOCK_ROWS = 2048 };

/* In a longer environment, the row numbers would leave the network's keys too few bits. */
enum { MOST_NETWORK_ROWS = 8192 };

/* The radix sort takes two digits of so many bits, which hold 13 bits of the mantissa. */
enum { DIGIT_BITS = 11, DIGITS = 1 << DIGIT_BITS };

typedef struct {
    int64_t rows, environments;
    const int64_t *bounds; /* (environments + 1): where each environment's rows begin */
    const double *length;  /* (rows): of each rank's levels, after trimming */
    const double *weight;  /* (rows): of each rank's environment */
    const int64_t *jumps;  /* (rows): the ranks by their lower level; NULL for equal sizes */
    const double *widths;  /* (rows): from each of those levels to the next, after trimming */
} Layout;

typedef struct {
    int64_t most_evaluations, most_trials, patient_steps;
    double least_gain, armijo_share, wolfe_share, negligible_value;
} Rules;

typedef struct {
    float residual;
    int32_t row;
} Pair;

typedef struct {
    const Layout *layout;
    int64_t width;
    const float *basis, *offset;
    float *residuals, *ranked, *pull, *mass;
    int32_t *order, *keys;
    double *steps;
    Pair *pairs; /* (2 · rows) */
} Work;

int is_supported(void) { return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"); }

static double dot(const float *a, const float *b, int64_t count) {
    double total = 0;
    int64_t i = 0;
    while (i + 4 * LANES <= count) {
        __m256 sums[4] = {{0}};
        for (int64_t end = i + BLOCK_ROWS; i < end && i + 4 * LANES <= count; i += 4 * LANES)
            for (int k = 0; k < 4; k++)
                sums[k] = _mm256_fmadd_ps(_mm256_loadu_ps(a + i + k * LANES),
                                          _mm256_loadu_ps(b + i + k * LANES), sums[k]);
        __m256 sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
        total += ((sum[0] + sum[4]) + (sum[1] + sum[5])) + ((sum[2] + sum[6]) + (sum[3] + sum[7]));
    }
    if (i + LANES <= count) {
        __m256 sum = {0};
        for (; i + LANES <= count; i += LANES)
            sum = _mm256_fmadd_ps(_mm256_loadu_ps(a + i), _mm256_loadu_ps(b + i), sum);
        total += ((sum[0] + sum[4]) + (sum[1] + sum[5])) + ((sum[2] + sum[6]) + (sum[3] + sum[7]));
    }
    for (; i < count; i++) total += a[i] * b[i];
    return total;
}

/* residuals = offset - point · basis */
static void subtract_fit(Work *work, const double *point) {
    int64_t rows = work->layout->rows, j;
    float *restrict out = work->residuals;
    memcpy(out, work->offset, rows * sizeof(float));
    for (j = 0; j + 4 <= work->width; j += 4) {
        const float *restrict x = work->basis + j * rows;
        float a = point[j], b = point[j + 1], c = point[j + 2], d = point[j + 3];
        for (int64_t i = 0; i < rows; i++)
            out[i] -= (a * x[i] + b * x[rows + i]) + (c * x[2 * rows + i] + d * x[3 * rows + i]);
    }
    for (; j < work->width; j++) {
        const float *restrict x = work->basis + j * rows;
        float a = point[j];
        for (int64_t i = 0; i < rows; i++) out[i] -= a * x[i];
    }
}

/* A key is a residual's bits, as an integer in the same order, with its row number in place of the
 * lowest ones. So, as in objective.py, only residuals that are all but tied can change places. */
static void sort_environment(Work *work, int32_t first, int32_t rows) {
    const float *restrict residuals = work->residuals + first;
    float *restrict ranked = work->ranked + first;
    int32_t *restrict keys = work->keys, *restrict order = work->order + first, row_bits = 0;
    int32_t vectors = vectors_for(rows);
    while (row_bits < rows - 1) row_bits = 2 * row_bits + 1;

    for (int32_t i = rows / LANES; i < vectors; i++)
        ((__m256i *)keys)[i] = _mm256_set1_epi32(INT32_MAX);
    for (int32_t row = 0; row < rows; row++) {
        int32_t bits;
        memcpy(&bits, residuals + row, sizeof bits);
        keys[row] = ((bits < 0 ? bits ^ INT32_MAX : bits) & ~row_bits) | row;
    }
    sort_keys((__m256i *)keys, vectors);
    for (int32_t lane = 0, rank = 0; rank < rows; lane++) {
        int32_t end = rank + vectors < rows ? rank + vectors : rows;
        for (const int32_t *key = keys + lane; rank < end; rank++, key += LANES) {
            order[rank] = first + (*key & row_bits);
            ranked[rank] = residuals[*key & row_bits];
        }
    }
}

/* Return a number's leading bits, as an integer in the same order. */
static inline uint32_t leading_bits(float number) {
    uint32_t bits;
    memcpy(&bits, &number, sizeof bits);
    return (bits ^ (-(bits >> 31) | 1u << 31)) >> (32 - 2 * DIGIT_BITS);
}

/* A radix sort, by the lower digit and then by the upper one. */
static void sort_long_environment(Work *work, int32_t first, int32_t rows) {
    const float *restrict residuals = work->residuals;
    Pair *restrict half_sorted = work->pairs, *restrict sorted = work->pairs + rows;
    int32_t lower[DIGITS + 1] = {0}, upper[DIGITS + 1] = {0};
    for (int32_t row = first; row < first + rows; row++) {
        uint32_t key = leading_bits(residuals[row]);
        lower[key % DIGITS + 1]++, upper[key / DIGITS + 1]++;
    }
    for (int32_t digit = 1; digit < DIGITS; digit++)
        lower[digit] += lower[digit - 1], upper[digit] += upper[digit - 1];
    for (int32_t row = first; row < first + rows; row++)
        half_sorted[lower[leading_bits(residuals[row]) % DIGITS]++] = (Pair){residuals[row], row};
    for (int32_t i = 0; i < rows; i++)
        sorted[upper[leading_bits(half_sorted[i].residual) / DIGITS]++] = half_sorted[i];
    for (int32_t i = 0; i < rows; i++)
        work->order[first + i] = sorted[i].row, work->ranked[first + i] = sorted[i].residual;
}

/* With equal sizes, the barycenter is the mean of the sorted samples. */
static void pull_of_equal_sizes(Work *work) {
    int64_t count = work->layout->environments, size = work->layout->bounds[1];
    float *restrict barycenter = work->residuals, *restrict pull = work->pull;
    const float *restrict ranked = work->ranked, *restrict mass = work->mass;
    memcpy(barycenter, ranked, size * sizeof(float));
    for (int64_t e = 1; e < count; e++)
        for (int64_t i = 0; i < size; i++) barycenter[i] += ranked[e * size + i];
    for (int64_t i = 0; i < size; i++) barycenter[i] /= (float)count;
    for (int64_t e = 0; e < count; e++)
        for (int64_t i = 0; i < size; i++)
            pull[e * size + i] = (ranked[e * size + i] - barycenter[i]) * mass[i];
}

/* Otherwise it is a step function, whose integral up to each rank's lower level is needed. */
static void pull_of_any_sizes(Work *work) {
    const Layout *layout = work->layout;
    const double *restrict weight = layout->weight, *restrict length = layout->length;
    const float *restrict ranked = work->ranked;
    double *restrict steps = work->steps, height = 0, integral = 0;
    for (int64_t i = 1; i < layout->rows; i++)
        steps[i] = weight[i] * ((double)ranked[i] - ranked[i - 1]);
    for (int64_t e = 0; e < layout->environments; e++)
        steps[layout->bounds[e]] = weight[layout->bounds[e]] * ranked[layout->bounds[e]];
    for (int64_t j = 0; j < layout->rows; j++) {
        height += steps[layout->jumps[j]];
        steps[layout->jumps[j]] = integral;
        integral += height * layout->widths[j];
    }
    for (int64_t e = 0; e < layout->environments; e++) {
        int64_t i = layout->bounds[e], last = layout->bounds[e + 1] - 1;
        for (; i < last; i++)
            work->pull[i] = weight[i] * (ranked[i] * length[i] - (steps[i + 1] - steps[i]));
        work->pull[i] = weight[i] * (ranked[i] * length[i] - (integral - steps[i]));
    }
}

/* Return the Wasserstein variance at a point. */
static double evaluate(Work *work, const double *point) {
    const Layout *layout = work->layout;
    const int64_t *bounds = layout->bounds;
    subtract_fit(work, point);
    for (int64_t e = 0; e < layout->environments; e++) {
        int32_t rows = bounds[e + 1] - bounds[e];
        (rows > MOST_NETWORK_ROWS ? sort_long_environment : sort_environment)(work, bounds[e], rows);
    }
    if (layout->jumps) pull_of_any_sizes(work);
    else pull_of_equal_sizes(work);
    return dot(work->ranked, work->pull, layout->rows);
}

/* Write the gradient at the point that was evaluated last. */
static void differentiate(Work *work, double *gradient) {
    const Layout *layout = work->layout;
    /* Each pull goes back to the row that it was sorted from. */
    float *unsorted = work->residuals;
    for (int64_t i = 0; i < layout->rows; i++) unsorted[work->order[i]] = work->pull[i];
    for (int64_t j = 0; j < work->width; j++)
        gradient[j] = -2 * dot(work->basis + j * layout->rows, unsorted, layout->rows);
}

static double inner(const double *a, const double *b, int64_t count) {
    double sum = 0;
    for (int64_t i = 0; i < count; i++) sum += a[i] * b[i];
    return sum;
}

/* out = scale · matrix · vector, for a symmetric matrix */
static void apply(const double *matrix, const double *vector, double scale, int64_t width,
                  double *restrict out) {
    memset(out, 0, width * sizeof(double));
    for (int64_t i = 0; i < width; i++)
        for (int64_t j = 0; j < width; j++) out[j] += scale * vector[i] * matrix[i * width + j];
}

static void update_inverse_hessian(double *restrict inverse, const double *move,
                                   const double *change, int64_t width, double *half) {
    apply(inverse, change, 1, width, half);
    double rho = 1 / inner(move, change, width);
    double along = rho * (1 + rho * inner(change, half, width)) / 2;
    for (int64_t i = 0; i < width; i++) half[i] = along * move[i] - rho * half[i];
    for (int64_t i = 0; i < width; i++)
        for (int64_t j = 0; j < width; j++)
            inverse[i * width + j] += half[i] * move[j] + move[i] * half[j];
}

static int search(Work *work, const Rules *rules, double first_step, double *point, double *value,
                  double *zeros) {
    int64_t width = work->width, trials = 0, steps = 0;
    double *gradient = zeros, *new_gradient = gradient + width, *move = new_gradient + width;
    double *trial = move + width, *change = trial + width, *half = change + width;
    double *recent = half + width, *inverse = recent + rules->patient_steps;
    double step = 1, too_short = 0, too_long = INFINITY;
    for (int64_t i = 0; i < width; i++) inverse[i * width + i] = first_step;
    for (int64_t i = 0; i < rules->patient_steps; i++) recent[i] = INFINITY;

    *value = evaluate(work, point);
    differentiate(work, gradient);
    for (int64_t evaluation = 0; width && evaluation < rules->most_evaluations; evaluation++) {
        apply(inverse, gradient, -step, width, move);
        for (int64_t i = 0; i < width; i++) trial[i] = point[i] + move[i];
        double new_value = evaluate(work, trial), slope = inner(gradient, move, width);
        int lower = new_value < *value + rules->armijo_share * slope;
        if (lower) differentiate(work, new_gradient); /* A step that is too long needs none. */
        int flatter = lower && inner(new_gradient, move, width) > rules->wolfe_share * slope;
        int exhausted = ++trials >= rules->most_trials;
        if (lower && (flatter || exhausted)) {
            for (int64_t i = 0; i < width; i++) change[i] = new_gradient[i] - gradient[i];
            if (flatter) update_inverse_hessian(inverse, move, change, width, half);
            recent[steps++ % rules->patient_steps] = *value;
            memcpy(point, trial, width * sizeof(double));
            memcpy(gradient, new_gradient, width * sizeof(double));
            *value = new_value;
            step = 1, too_short = 0, too_long = INFINITY, trials = 0;
        } else if (exhausted) {
            return 1;
        } else {
            *(lower ? &too_short : &too_long) = step;
            step = fmin((too_short + too_long) / 2, 3 * step);
        }
        double gained = recent[steps % rules->patient_steps] - *value;
        if (gained < rules->least_gain * *value || *value < rules->negligible_value) return 1;
    }
    return !width;
}

/* Move `point` to a local minimum of WV(offset - point · basis), and write that to `value`.
 * Return 1 if it converged, 0 if the evaluations ran out, and -1 if memory did. */
int descend(const Layout *layout, const Rules *rules, int64_t width, const float *basis,
            const float *offset, double first_step, double *point, double *value) {
    int64_t rows = layout->rows, padded = vectors_for(rows) * LANES;
    float *floats = malloc(4 * rows * sizeof(float));
    int32_t *integers = aligned_alloc(sizeof(__m256i), 2 * padded * sizeof(int32_t));
    double *steps = malloc(rows * sizeof(double));
    double *zeros = calloc(width * (width + 6) + rules->patient_steps, sizeof(double));
    Pair *pairs = malloc(2 * rows * sizeof(Pair)); /* Only what is used takes memory. */
    int outcome = -1;
    if (floats && integers && steps && zeros && pairs) {
        Work work = {
            .layout = layout, .width = width, .basis = basis, .offset = offset, .steps = steps,
            .residuals = floats, .ranked = floats + rows,
            .pull = floats + 2 * rows, .mass = floats + 3 * rows,
            .keys = integers, .order = integers + padded, .pairs = pairs,
        };
        for (int64_t i = 0; i < layout->bounds[1]; i++)
            work.mass[i] = layout->length[i] * layout->weight[i];
        outcome = search(&work, rules, first_step, point, value, zeros);
    }
    free(floats), free(integers), free(steps), free(zeros), free(pairs);
    return outcome;
}
