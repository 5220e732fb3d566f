/* Prometheus's text format, written from the same JSON that the socket gives. */
#pragma once

#include <jansson.h>

struct evbuffer;

/* A name that ends in "_total" is a counter's. A list of these ends with zeros. */
struct metric {
	const char *name; /* after "ramify_" */
	const char *help;
	const char *key;   /* of a number or a boolean; or of an object of them, with `label` */
	const char *label; /* or NULL */
	double scale;	   /* 0 means 1 */
};

void metrics_write(struct evbuffer *page, const struct metric *metrics, json_t *object);
/* For an array of objects, each with a "name" that becomes the value of `label`. */
void metrics_write_each(struct evbuffer *page, const struct metric *metrics, json_t *objects,
			const char *label);
/* What every server's status has, and the process's own memory and time. */
void metrics_write_common(struct evbuffer *page, json_t *status);
