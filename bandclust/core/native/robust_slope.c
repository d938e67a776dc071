#include "robust_slope.h"

#include <math.h>

#define BISQUARE_CUTOFF 4.685
#define MAD_OF_A_NORMAL 0.6745
#define MAX_ROUNDS 20
#define TOLERANCE 1e-4

/* Moves the values below the pivot (or equal to it too) to the front, without branches. */
static inline int64_t partition(double *values, int64_t n, double pivot, int or_equal) {
    int64_t n_front = 0;
    for (int64_t i = 0; i < n; i++) {
        double value = values[i];
        values[i] = values[n_front];
        values[n_front] = value;
        n_front += or_equal ? !(value > pivot) : value < pivot;
    }
    return n_front;
}

/* Returns the value of the given rank, and leaves those of lower rank before it. */
static double select_rank(double *values, int64_t n, int64_t rank) {
    for (uint64_t random = 1;;) {
        random = random * 6364136223846793005u + 1442695040888963407u;
        double pivot = values[(random >> 32) * (uint64_t)n >> 32];
        int64_t n_front = partition(values, n, pivot, 0);
        if (rank < n_front) {
            n = n_front;
            continue;
        }
        if (!n_front) {
            n_front = partition(values, n, pivot, 1);
            if (rank < n_front) return pivot;
        }
        values += n_front;
        rank -= n_front;
        n -= n_front;
    }
}

static double median(double *values, int64_t n) {
    double upper = select_rank(values, n, n / 2);
    if (n % 2) return upper;
    double lower = values[0];
    for (int64_t i = 1; i < n / 2; i++) lower = values[i] > lower ? values[i] : lower;
    return (lower + upper) / 2;
}

/* Leaves the line as it is if the weights do not determine one. */
static void fit(const double *x, const double *y, const double *weight, int64_t n,
                double *intercept, double *slope) {
    double total = 0, x_mean = 0, y_mean = 0, xx = 0, xy = 0;
    for (int64_t i = 0; i < n; i++) {
        total += weight[i];
        x_mean += weight[i] * x[i];
        y_mean += weight[i] * y[i];
    }
    x_mean /= total;
    y_mean /= total;
    for (int64_t i = 0; i < n; i++) {
        xx += weight[i] * (x[i] - x_mean) * (x[i] - x_mean);
        xy += weight[i] * (x[i] - x_mean) * (y[i] - y_mean);
    }
    if (!(xx > 0)) return;
    *slope = xy / xx;
    *intercept = y_mean - *slope * x_mean;
}

double bc_robust_slope(const double *x, const double *y, int64_t n, double *scratch) {
    double *residual = scratch, *weight = scratch + n, intercept = 0, slope = 0;
    for (int64_t i = 0; i < n; i++) weight[i] = 1;
    fit(x, y, weight, n, &intercept, &slope);
    for (int64_t i = 0; i < n; i++) residual[i] = y[i] - intercept - slope * x[i];

    for (int round = 0; round < MAX_ROUNDS; round++) {
        for (int64_t i = 0; i < n; i++) weight[i] = fabs(residual[i]);
        double cutoff = BISQUARE_CUTOFF * median(weight, n) / MAD_OF_A_NORMAL;
        if (!(cutoff > 0)) break;
        for (int64_t i = 0; i < n; i++) {
            double u = residual[i] / cutoff, inside = 1 - u * u;
            weight[i] = inside > 0 ? inside * inside : 0;
        }
        fit(x, y, weight, n, &intercept, &slope);

        double change = 0, size = 0;
        for (int64_t i = 0; i < n; i++) {
            double next = y[i] - intercept - slope * x[i];
            change += (next - residual[i]) * (next - residual[i]);
            size += residual[i] * residual[i];
            residual[i] = next;
        }
        if (sqrt(change / fmax(1e-20, size)) <= TOLERANCE) break;
    }
    return slope;
}
