/* Writing what each port sends to DIR/PORT.pcap. */
#pragma once

#include <rte_mbuf.h>

#include "bench/replay/capture_file.h"
#include "model/port.h"

struct recorder;

/* NULL on failure. It refuses to write over one of the `inputs`. */
struct recorder *recorder_open(const char *folder, const struct port_list *ports,
			       const struct capture_reader *inputs, size_t input_count,
			       struct error *error);
/* The frame's mark is its time in nanoseconds. */
void recorder_write(struct recorder *recorder, const struct rte_mbuf *frame);
/* Fails if anything could not be written. */
bool recorder_close(struct recorder *recorder, struct error *error);
