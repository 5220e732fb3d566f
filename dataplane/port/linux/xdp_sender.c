/*
 * Frames are copied into buffers, and each buffer is the kernel's until it comes back as a
 * completion. In zero-copy mode the driver empties the ring by itself. In copy mode the kernel
 * sends only while we call it. If the device is busy, the rest of that batch stays in the ring for
 * later calls, and no more is taken. If the device drops a frame, the rest is withdrawn and
 * refused, so that the frame can be sent again in its place.
 *
 * A ring has no way to take a descriptor back, and before Linux 6.17 does not say where a call
 * stopped. So we withdraw descriptors by making them invalid. The kernel skips and counts those
 * that it had not yet read, and that count says where it stopped.
 */
#include "dataplane/port/linux/xdp_sender.h"

#include "lib/util.h"

enum {
	/* In copy mode the kernel stops after this many, as if the device were full. */
	DESCRIPTORS_IN_A_CALL = 32,
	/* A driver that takes nothing for this long, and for the port's queue_ms, has no link. */
	SHORTEST_STALL_US = 100000,
};

/* Added to an address, it lies outside the socket's memory. */
static const uint64_t WITHDRAWN = 1ULL << 40;

bool xdp_sender_init(struct xdp_sender *sender)
{
	sender->free_buffers = calloc(sender->buffer_count, sizeof(*sender->free_buffers));
	sender->is_lent = calloc(sender->buffer_count, sizeof(*sender->is_lent));
	if (sender->free_buffers == NULL || sender->is_lent == NULL)
		return false;
	for (; sender->free_count < sender->buffer_count; sender->free_count++)
		sender->free_buffers[sender->free_count] = (uint16_t)sender->free_count;
	sender->batch = DESCRIPTORS_IN_A_CALL;
	sender->retry = tx_retry_for_queue(sender->queue_us);
	/* So large that our buffers run out first, which we can see without a system call. */
	send_buffer_set(sender->socket, (int)(2 * sender->buffer_count * sender->buffer_size));
	return true;
}

void xdp_sender_free(struct xdp_sender *sender)
{
	free(sender->free_buffers);
	free(sender->is_lent);
}

/* Some kernels complete a withdrawn descriptor too. */
static void take_back(struct xdp_sender *sender, uint64_t address)
{
	uint64_t buffer = address >> rte_bsf32(sender->buffer_size);

	if (buffer < sender->buffer_count && sender->is_lent[buffer]) {
		sender->is_lent[buffer] = false;
		sender->free_buffers[sender->free_count++] = (uint16_t)buffer;
	}
}

static void take_completions(struct xdp_sender *sender)
{
	uint32_t first = 0;
	uint32_t count;

	while ((count = xsk_ring_cons__peek(&sender->completions, UINT32_MAX, &first)) > 0) {
		for (uint32_t i = 0; i < count; i++)
			take_back(sender,
				  *xsk_ring_cons__comp_addr(&sender->completions, first + i));
		xsk_ring_cons__release(&sender->completions, count);
	}
}

static uint32_t buffers_for(const struct xdp_sender *sender, const struct rte_mbuf *frame)
{
	return ((frame->pkt_len - 1) >> rte_bsf32(sender->buffer_size)) + 1;
}

/* rte_pktmbuf_read does this too, but copies more slowly than the C library. */
static void copy_part(uint8_t *to, const struct rte_mbuf *segment, uint32_t offset, uint32_t length)
{
	for (; length > 0; segment = segment->next) {
		uint32_t skipped = MIN(offset, segment->data_len);
		uint32_t size = MIN(length, segment->data_len - skipped);

		to = mempcpy(to, rte_pktmbuf_mtod_offset(segment, const void *, skipped), size);
		offset -= skipped;
		length -= size;
	}
}

/* A free buffer implies a free slot, since every unread slot holds a buffer. */
static void write_frame(struct xdp_sender *sender, const struct rte_mbuf *frame)
{
	for (uint32_t done = 0; done < frame->pkt_len; done += sender->buffer_size) {
		uint32_t length = MIN(frame->pkt_len - done, sender->buffer_size);
		uint16_t buffer = sender->free_buffers[--sender->free_count];
		uint64_t address = (uint64_t)buffer * sender->buffer_size;

		copy_part(sender->buffers + address, frame, done, length);
		sender->is_lent[buffer] = true;
		*xsk_ring_prod__tx_desc(&sender->ring, sender->produced++) = (struct xdp_desc){
			address, length, done + length < frame->pkt_len ? XDP_PKT_CONTD : 0};
	}
}

/* Returns how many frames fit. */
static uint16_t submit(struct xdp_sender *sender, struct rte_mbuf **frames, uint16_t count,
		       uint32_t most_buffers)
{
	uint16_t written = 0;

	take_completions(sender);

	uint32_t room = MIN(most_buffers, sender->free_count);

	for (; written < count && buffers_for(sender, frames[written]) <= room; written++) {
		room -= buffers_for(sender, frames[written]);
		write_frame(sender, frames[written]);
	}
	__atomic_store_n(sender->ring.producer, sender->produced, __ATOMIC_RELEASE);
	return written;
}

/* Returns 0 or an errno. */
static int kick(const struct xdp_sender *sender)
{
	return sendto(sender->socket, NULL, 0, MSG_DONTWAIT, NULL, 0) == 0 ? 0 : errno;
}

/* The kernel may be further than it says. */
static uint32_t consumed(const struct xdp_sender *sender)
{
	return __atomic_load_n(sender->ring.consumer, __ATOMIC_ACQUIRE);
}

/*
 * From the last to the first, so that a driver that is reading just now sends the first few and
 * skips all the rest. Returns the number of frames.
 */
static uint32_t withdraw(struct xdp_sender *sender, uint32_t first)
{
	uint32_t frames = 0;

	sender->withdrawn = sender->produced - first;
	for (uint32_t slot = sender->produced; slot-- != first;) {
		struct xdp_desc *descriptor = xsk_ring_prod__tx_desc(&sender->ring, slot);

		frames += descriptor->options == 0;
		__atomic_store_n(&descriptor->addr, descriptor->addr + WITHDRAWN, __ATOMIC_RELEASE);
		__atomic_store_n(&descriptor->options, 0, __ATOMIC_RELEASE);
	}
	return frames;
}

/*
 * Has the kernel pass the withdrawn slots, which may take a call for each, and frees the buffers of
 * those that it skipped. Returns their number, or -1 if it is not through.
 */
static int reap_withdrawn(struct xdp_sender *sender)
{
	struct xdp_statistics statistics = {0};

	for (unsigned calls = 0; calls <= DESCRIPTORS_IN_A_CALL; calls++) {
		if (consumed(sender) == sender->produced || kick(sender) != 0)
			break;
	}

	bool is_through = consumed(sender) == sender->produced;

	getsockopt(sender->socket, SOL_XDP, XDP_STATISTICS, &statistics,
		   &(socklen_t){sizeof(statistics)});
	take_completions(sender);

	uint32_t skipped = MIN(statistics.tx_invalid_descs - sender->skipped, sender->withdrawn);

	/* A zero-copy driver says how far it is only when it has sent something. */
	if (!is_through &&
	    skipped < MIN(sender->withdrawn, sender->buffer_count - sender->free_count))
		return -1;
	for (uint32_t back = 1; back <= skipped; back++)
		take_back(sender,
			  xsk_ring_prod__tx_desc(&sender->ring, sender->produced - back)->addr -
				  WITHDRAWN);
	if (sender->has_unsent)
		send_count_add(&sender->counts.lost, skipped);
	sender->has_unsent = false;
	sender->skipped = statistics.tx_invalid_descs;
	sender->withdrawn = 0;
	sender->consumed = sender->produced;
	return (int)skipped;
}

/* After a call that failed: how many of its `count` frames the kernel had read, or -1. */
static int frames_read(struct xdp_sender *sender, struct rte_mbuf **frames, int count,
		       uint32_t first)
{
	withdraw(sender, first);

	int skipped = reap_withdrawn(sender);

	if (skipped < 0)
		return -1;
	while (skipped > 0)
		skipped -= (int)buffers_for(sender, frames[--count]);
	return count;
}

/* One call's worth, in copy mode. Returns how many frames are done with: sent, or lost. */
static uint16_t send_batch(struct xdp_sender *sender, struct rte_mbuf **frames, uint16_t count)
{
	uint32_t first = sender->produced;
	int sent = submit(sender, frames, MIN(count, sender->batch), DESCRIPTORS_IN_A_CALL);

	if (sent == 0)
		return 0;
	count = (uint16_t)sent;

	int failure = kick(sender);
	/* It has read one frame more than it has sent. */
	bool has_dropped = failure == EBUSY;

	send_count_add(&sender->counts.reported, has_dropped);
	if (failure == 0 && consumed(sender) == sender->produced) {
		sender->batch = MIN(2 * sender->batch, (uint32_t)DESCRIPTORS_IN_A_CALL);
	} else if (failure == 0 || failure == EAGAIN) {
		sender->has_unsent = true;
	} else {
		sender->batch = 1;
		sent = frames_read(sender, frames, count, first) - has_dropped;
	}
	/* The interface is down. */
	if (sent < 0) {
		send_count_add(&sender->counts.lost, count);
		return count;
	}
	for (int i = 0; i < sent; i++)
		tx_retry_note_sent(&sender->retry, frames[i]->pkt_len);

	bool is_lost = has_dropped && tx_retry_gives_up(&sender->retry, frames[sent]->pkt_len);

	send_count_add(&sender->counts.lost, is_lost);
	return (uint16_t)(sent + is_lost);
}

/* Tries again what a busy device left in the ring. A frame that is dropped now is lost. */
static void send_unsent(struct xdp_sender *sender)
{
	take_completions(sender);

	int failure = kick(sender);

	if (failure == EBUSY) {
		send_count_add(&sender->counts.reported, 1);
		send_count_add(&sender->counts.lost, 1);
	} else if (failure == 0 || failure == EAGAIN) {
		sender->has_unsent = consumed(sender) != sender->produced;
	} else {
		/* The interface is down, and they would be stale when it comes back. */
		withdraw(sender, consumed(sender));
	}
}

static uint16_t send_copying(struct xdp_sender *sender, struct rte_mbuf **frames, uint16_t count)
{
	uint16_t taken = 0;
	uint16_t more = 1;

	if (sender->has_unsent)
		send_unsent(sender);
	while (more > 0 && taken < count && sender->withdrawn == 0 && !sender->has_unsent) {
		more = send_batch(sender, frames + taken, count - taken);
		taken += more;
	}
	return taken;
}

static uint16_t count_sendable(const struct xdp_sender *sender, struct rte_mbuf **frames,
			       uint16_t count)
{
	uint16_t sendable = 0;

	while (sendable < count &&
	       (sender->chains_buffers || frames[sendable]->pkt_len <= sender->buffer_size))
		sendable++;
	return sendable;
}

uint16_t xdp_sender_transmit(struct xdp_sender *sender, struct rte_mbuf **frames, uint16_t count)
{
	if (unlikely(sender->withdrawn > 0) && reap_withdrawn(sender) < 0)
		return 0;

	uint16_t sendable = count_sendable(sender, frames, count);
	uint16_t taken = sender->is_zero_copy ? submit(sender, frames, sendable, UINT32_MAX)
					      : send_copying(sender, frames, sendable);

	/* The next is too long, as one from a twin whose MTU was raised can be. */
	if (taken == sendable && taken < count) {
		send_count_add(&sender->counts.lost, 1);
		taken++;
	}
	if (sender->is_zero_copy)
		xdp_sender_push(sender);
	send_count_add(&sender->counts.taken, taken);
	rte_pktmbuf_free_bulk(frames, taken);
	return taken;
}

bool xdp_sender_push(struct xdp_sender *sender)
{
	if (sender->withdrawn > 0)
		return false;
	if (!sender->is_zero_copy) {
		if (sender->has_unsent)
			send_unsent(sender);
		return sender->has_unsent;
	}

	uint32_t position = consumed(sender);
	bool has_moved = (int32_t)(position - sender->consumed) > 0;

	if (has_moved) {
		sender->consumed = position;
		sender->moved_us = 0;
	}
	if (sender->consumed == sender->produced)
		return false;
	if (xsk_ring_prod__needs_wakeup(&sender->ring))
		kick(sender);
	if (sender->moved_us == 0) {
		sender->moved_us = clock_now_us();
	} else if (clock_now_us() - sender->moved_us >
		   MAX(sender->queue_us, (uint32_t)SHORTEST_STALL_US)) {
		/* They would be stale when the link comes back. */
		send_count_add(&sender->counts.lost, withdraw(sender, sender->consumed));
		sender->moved_us = 0;
	}
	return sender->withdrawn == 0;
}
