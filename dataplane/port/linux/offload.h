/*
 * Doing what a sender left to its hardware. Over veth or virtio, or after GRO, a packet socket sees
 * unfinished checksums, and TCP or UDP frames of up to 64 KiB that stand for many.
 */
#pragma once

#include <linux/virtio_net.h>

#include "lib/writer.h"

struct offloaded_frame {
	struct virtio_net_hdr work;
	const uint8_t *bytes;
	size_t length;
	size_t payload_done;
};

/* Writes the next frame that belongs on a wire. Returns whether there are more. */
bool offload_next(struct offloaded_frame *frame, struct writer *out);
