/*
 * For what must never be left as a call: the steps of the burst path, which is compiled once for
 * each vector instruction set, and what the XDP program uses.
 */
#pragma once

#define HOT_INLINE static inline __attribute__((always_inline))
