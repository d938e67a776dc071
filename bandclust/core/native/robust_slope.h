/* The slope of a straight line fitted with Tukey's bisquare weights. */
#ifndef BC_ROBUST_SLOPE_H
#define BC_ROBUST_SLOPE_H

#include <stdint.h>

/* Needs two or more points with distinct x, and scratch for 2 * n doubles. */
double bc_robust_slope(const double *x, const double *y, int64_t n, double *scratch);

#endif
