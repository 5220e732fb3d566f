/*
 * Reads JSON so that every error names its place, the value and the cause.
 *
 * A reader returns false after filling in the field's error. If the field is absent, it succeeds
 * and leaves its result unchanged. So set the default first, and use field_require if there is
 * none.
 */
#pragma once

#include <jansson.h>

#include "lib/address.h"
#include "lib/error.h"

struct field {
	json_t *value;		    /* NULL when absent */
	const struct field *parent; /* NULL at the root */
	const char *key;	    /* NULL in an array */
	size_t index;
	struct error *error;
};

struct field field_root(json_t *value, struct error *error);
struct field field_member(const struct field *object, const char *key);
struct field field_element(const struct field *array, size_t index);
bool field_has(const struct field *object, const char *key);

/* Fails with "PATH: VALUE complaint". */
bool field_fail(struct field field, const char *complaint, ...) PRINTF_LIKE(2, 3);
bool field_require(const struct field *object, const char *key);
/* Fails with the complaint if the object has that key. */
bool field_forbid(const struct field *object, const char *key, const char *complaint);

/* Checks that it is an object with no other keys than these. */
bool field_object(struct field field, const char *const *keys);
/* For an object that may have foreign keys: checks only that none misspells one of these. */
bool field_spelling(const struct field *object, const char *const *keys);
bool field_array(struct field field, size_t max_count, size_t *count);
bool field_bool(struct field field, bool *value);
bool field_uint32(struct field field, uint32_t min, uint32_t max, uint32_t *value);
bool field_uint16(struct field field, uint16_t min, uint16_t max, uint16_t *value);
bool field_number(struct field field, double min, double max, double *value);
/* Not empty. The text lives as long as the JSON value. */
bool field_string(struct field field, const char **value);
/* The caller frees the copy. */
bool field_string_copy(struct field field, char **copy);
/* `index` may point to an enum whose values are the choices' indexes. */
bool field_choice(struct field field, const char *const *choices, unsigned *index);

bool field_ip(struct field field, struct ip_address *address);
bool field_host_ip(struct field field, struct ip_address *address);
/* The IPv4 address of a host, as a number. */
bool field_router_id(struct field field, uint32_t *id);
bool field_routable_group(struct field field, struct ip_address *group);
/* An address with its prefix length, such as 10.0.1.1/24. */
bool field_prefix(struct field field, struct ip_prefix *prefix);
/* A prefix whose host bits are zero. */
bool field_network(struct field field, struct ip_prefix *prefix);
/* A prefix of multicast groups. */
bool field_groups(struct field field, struct ip_prefix *prefix);
bool field_unicast_mac(struct field field, struct mac_address *mac);
