/* Time, monotonic unless it says otherwise. */
#pragma once

#include <stdint.h>
#include <time.h>

static inline uint64_t clock_now_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static inline uint64_t clock_now_us(void)
{
	return clock_now_ns() / 1000;
}

static inline double clock_now_s(void)
{
	return (double)clock_now_ns() / 1e9;
}

/* Since 1970. */
static inline uint64_t clock_wall_us(void)
{
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);
	return (uint64_t)now.tv_sec * 1000000 + (uint64_t)now.tv_nsec / 1000;
}

/* A signal ends the sleep early. */
static inline void clock_sleep_us(uint32_t duration_us)
{
	struct timespec duration = {duration_us / 1000000, (long)(duration_us % 1000000) * 1000};

	nanosleep(&duration, NULL);
}
