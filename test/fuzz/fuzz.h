/* What the libFuzzer targets share. campaign.py seeds and runs them. */
#pragma once

#include <stdio.h>
#include <stdlib.h>

#include "config/config.h"
#include "lib/reader.h"

/* What must hold whatever the input. libFuzzer keeps the input of one that does not. */
#define EXPECT(condition)                                                                          \
	((condition) ? (void)0                                                                     \
		     : (fprintf(stderr, "%s:%d: not true: %s\n", __FILE__, __LINE__, #condition),  \
			abort()))

int LLVMFuzzerInitialize(int *argc, char ***argv);
int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size);

/* JSON in which ' stands for ". */
json_t *fuzz_json(const char *text);
void fuzz_configure(const char *json, struct config *config);
/* A length in two bytes, and that many bytes or all that are left. */
struct reader fuzz_take_piece(struct reader *input);
/* The bytes and a final zero, on the heap. */
char *fuzz_text(struct reader bytes);
/* Checks that it can be sent, and frees it. */
void fuzz_expect_json(json_t *value);
void fuzz_expect_message(const struct error *error);
/* Sets the length, and for IPv4 the checksum, in the header of a packet of that size. */
void fuzz_mend_ip(uint8_t *ip, size_t size);
