/* Repeatable random numbers (SplitMix64), for jitter and simulation and never for secrets. */
#pragma once

#include <stdint.h>

struct random {
	uint64_t state; /* the seed, at first */
};

static inline uint64_t random_next(struct random *random)
{
	uint64_t mixed = random->state += UINT64_C(0x9e3779b97f4a7c15);

	mixed = (mixed ^ mixed >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
	mixed = (mixed ^ mixed >> 27) * UINT64_C(0x94d049bb133111eb);
	return mixed ^ mixed >> 31;
}

/* 0 if the bound is. */
static inline uint64_t random_below(struct random *random, uint64_t bound)
{
	return (uint64_t)((unsigned __int128)random_next(random) * bound >> 64);
}

/* From 0 up to, and not including, 1. */
static inline double random_share(struct random *random)
{
	return (double)(random_next(random) >> 11) * 0x1p-53;
}

static inline double random_between(struct random *random, double least, double most)
{
	return least + (most - least) * random_share(random);
}
