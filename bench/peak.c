/* Prints the core's peak in float32 operations a second: multiply-adds that wait for nothing. */
#include <stdio.h>
#include <time.h>

#include "simd.h"

enum { SUMS = 12, STEPS = 20000000 };

int main(int count, char** arguments) {
    vec sums[SUMS], factor = splat(0.5f * count), term = splat(count), total = splat(0);
    for (int i = 0; i < SUMS; i++) sums[i] = splat(count + i);
    clock_t start = clock();
    for (int step = 0; step < STEPS; step++) {
#pragma GCC unroll 12
        for (int i = 0; i < SUMS; i++) sums[i] = sums[i] * factor + term;
    }
    for (int i = 0; i < SUMS; i++) total += sums[i];
    volatile float used = vsum(total);
    printf("%g\n", 2.0 * LANES * SUMS * STEPS * CLOCKS_PER_SEC / (clock() - start));
    return used < 0;
}
