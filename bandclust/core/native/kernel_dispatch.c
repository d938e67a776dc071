#include "kernel.h"

int bc_usable_kernels(const bc_kernel *kernels[BC_MAX_KERNELS]) {
    int count = 0;
#if defined(BC_EMULATE_AVX512)
    kernels[count++] = &bc_kernel_avx512;
    kernels[count++] = &bc_kernel_avx512bw;
#elif defined(__x86_64__)
    if (__builtin_cpu_supports("avx512bw") && __builtin_cpu_supports("avx512vpopcntdq"))
        kernels[count++] = &bc_kernel_avx512;
    if (__builtin_cpu_supports("avx512bw")) kernels[count++] = &bc_kernel_avx512bw;
#endif
#if defined(__x86_64__)
    if (__builtin_cpu_supports("avx2")) kernels[count++] = &bc_kernel_avx2;
#elif defined(__aarch64__)
    kernels[count++] = &bc_kernel_neon;
#endif
    kernels[count++] = &bc_kernel_portable;
    return count;
}
