/*
 * The devices behind a replay's ports. In the first pass they take frames, in order and with no
 * loss, from the thread that reads the captures. After it they can loop the same from memory.
 */
#pragma once

#include "bench/replay/link_layer.h"
#include "bench/replay/recorder.h"
#include "dataplane/dataplane.h"

struct harness;

struct harness_setup {
	const struct port_list *ports;
	const struct capture_reader *inputs;
	size_t input_count;
	struct recorder *recorder; /* or NULL; it gets the first pass only */
	bool will_loop;
};

struct harness *harness_create(const struct harness_setup *setup);
/* After the dataplane has been destroyed. */
void harness_free(struct harness *harness);
/* For a struct device_source whose context is the harness. */
struct device *harness_open_device(void *context, const struct device_request *request,
				   struct error *error);

/* Waits while the worker is behind. NULL, for a frame not captured whole, counts as truncated. */
void harness_feed(struct harness *harness, uint16_t port, const struct link_frame *frame,
		  uint64_t time_ns);
/* Returns when the worker has taken all that was fed. */
void harness_drain(struct harness *harness);

/* While the workers are stopped. Returns how many frames the loop has. */
uint64_t harness_start_loop(struct harness *harness);
