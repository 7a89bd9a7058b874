#pragma once

// Marks a formula that compiles for both the host and a CUDA device.
#ifdef __CUDACC__
#define ORTHANT_HD __host__ __device__
#else
#define ORTHANT_HD
#endif
