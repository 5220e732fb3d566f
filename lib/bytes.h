/* Integers at any alignment. load16 and its kin keep the byte order; _be ones convert it. */
#pragma once

#include <endian.h>
#include <stdint.h>
#include <string.h>

static inline uint16_t load16(const uint8_t *at)
{
	uint16_t value;

	memcpy(&value, at, sizeof(value));
	return value;
}

static inline uint32_t load32(const uint8_t *at)
{
	uint32_t value;

	memcpy(&value, at, sizeof(value));
	return value;
}

static inline uint64_t load64(const uint8_t *at)
{
	uint64_t value;

	memcpy(&value, at, sizeof(value));
	return value;
}

static inline void store16(uint8_t *at, uint16_t value)
{
	memcpy(at, &value, sizeof(value));
}

static inline void store32(uint8_t *at, uint32_t value)
{
	memcpy(at, &value, sizeof(value));
}

static inline uint16_t load_be16(const uint8_t *at)
{
	return be16toh(load16(at));
}

static inline uint32_t load_be32(const uint8_t *at)
{
	return be32toh(load32(at));
}

static inline void store_be16(uint8_t *at, uint16_t value)
{
	store16(at, htobe16(value));
}

static inline void store_be32(uint8_t *at, uint32_t value)
{
	store32(at, htobe32(value));
}
