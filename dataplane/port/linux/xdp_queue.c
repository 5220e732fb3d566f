#include "dataplane/port/linux/xdp_queue.h"

#include <sys/mman.h>

#include "lib/util.h"

/* The kernel checks the flags before it looks for the interface. */
bool xdp_queue_can_chain(void)
{
	struct sockaddr_xdp nowhere = {.sxdp_family = AF_XDP, .sxdp_flags = XDP_USE_SG};
	int probe = socket(AF_XDP, SOCK_RAW | SOCK_CLOEXEC, 0);
	bool knows_flag = probe >= 0 &&
			  bind(probe, (struct sockaddr *)&nowhere, sizeof(nowhere)) != 0 &&
			  errno == ENODEV;

	close_keeping_errno(probe);
	return knows_flag;
}

static bool succeeded(int result)
{
	errno = -result;
	return result == 0;
}

/* Before the socket is bound, since a zero-copy driver fills its own ring at once. */
static void hand_out_buffers(struct xdp_queue *queue, const struct xdp_queue_setup *setup)
{
	uint32_t at = 0;

	xsk_ring_prod__reserve(&queue->fill, setup->rx_slots, &at);
	for (uint32_t i = 0; i < setup->rx_slots; i++)
		*xsk_ring_prod__fill_addr(&queue->fill, at + i) =
			(uint64_t)(setup->tx_slots + i) * setup->buffer_size;
	xsk_ring_prod__submit(&queue->fill, setup->rx_slots);
}

/* Unless it is told to copy, the kernel tries zero-copy, and copies if the driver cannot. */
static bool bind_socket(struct xdp_queue *queue, const struct xdp_queue_setup *setup)
{
	struct xsk_umem_config memory = {.fill_size = setup->rx_slots,
					 .comp_size = MAX(setup->tx_slots, 1U),
					 .frame_size = setup->buffer_size};
	struct xsk_socket_config rings = {.rx_size = setup->rx_slots,
					  .tx_size = MAX(setup->tx_slots, 1U),
					  .libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
					  .bind_flags = XDP_USE_NEED_WAKEUP |
							(setup->must_copy ? XDP_COPY : 0) |
							(setup->chains_buffers ? XDP_USE_SG : 0)};

	if (!succeeded(xsk_umem__create(&queue->umem, queue->buffers, queue->bytes, &queue->fill,
					&queue->sender.completions, &memory)))
		return false;
	hand_out_buffers(queue, setup);
	return succeeded(xsk_socket__create(&queue->socket, setup->interface, setup->queue,
					    queue->umem, &queue->rx, &queue->sender.ring, &rings));
}

static bool start_sender(struct xdp_queue *queue, const struct xdp_queue_setup *setup)
{
	struct xdp_sender *sender = &queue->sender;
	struct xdp_options options = {0};

	sender->socket = xdp_queue_socket(queue);
	getsockopt(sender->socket, SOL_XDP, XDP_OPTIONS, &options, &(socklen_t){sizeof(options)});
	sender->is_zero_copy = (options.flags & XDP_OPTIONS_ZEROCOPY) != 0;
	sender->chains_buffers = setup->chains_buffers;
	sender->buffers = queue->buffers;
	sender->buffer_count = setup->tx_slots;
	sender->buffer_size = setup->buffer_size;
	sender->queue_us = setup->queue_us;
	return setup->tx_slots == 0 || xdp_sender_init(sender);
}

struct xdp_queue *xdp_queue_open(const struct xdp_queue_setup *setup)
{
	struct xdp_queue *queue = calloc(1, sizeof(*queue));

	if (queue == NULL)
		return NULL;
	queue->pool = setup->pool;
	queue->bytes = (size_t)(setup->tx_slots + setup->rx_slots) * setup->buffer_size;
	queue->buffers = mmap(NULL, queue->bytes, PROT_READ | PROT_WRITE,
			      MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
	if (queue->buffers != MAP_FAILED && bind_socket(queue, setup) && start_sender(queue, setup))
		return queue;

	int failure = errno;

	xdp_queue_close(queue);
	errno = failure;
	return NULL;
}

void xdp_queue_close(struct xdp_queue *queue)
{
	xdp_sender_free(&queue->sender);
	xsk_socket__delete(queue->socket);
	xsk_umem__delete(queue->umem);
	if (queue->buffers != MAP_FAILED)
		munmap(queue->buffers, queue->bytes);
	free(queue);
}

int xdp_queue_socket(const struct xdp_queue *queue)
{
	return xsk_socket__fd(queue->socket);
}

/* A frame that is too long for the mbuf keeps its true length, and is dropped for that later. */
static void append(struct rte_mbuf *frame, const uint8_t *bytes, uint32_t length)
{
	if (length <= rte_pktmbuf_tailroom(frame)) {
		memcpy(rte_pktmbuf_mtod_offset(frame, void *, frame->data_len), bytes, length);
		frame->data_len += length;
	}
	frame->pkt_len += length;
}

/* Of the `*slots` slots from `first`, finds those of up to `room` whole frames. */
static uint16_t count_frames(const struct xdp_queue *queue, uint32_t first, uint32_t *slots,
			     uint16_t room)
{
	uint32_t available = *slots;
	uint16_t frames = 0;

	*slots = 0;
	for (uint32_t i = 0; i < available && frames < room; i++) {
		if (!(xsk_ring_cons__rx_desc(&queue->rx, first + i)->options & XDP_PKT_CONTD)) {
			frames++;
			*slots = i + 1;
		}
	}
	return frames;
}

static uint16_t take_frames(struct xdp_queue *queue, struct rte_mbuf **frames, uint16_t room)
{
	uint32_t first = 0;
	uint32_t refill = 0;
	uint32_t available = xsk_ring_cons__peek(&queue->rx, UINT32_MAX, &first);
	uint32_t slots = available;
	uint16_t count = count_frames(queue, first, &slots, room);

	if (count == 0 || xsk_prod_nb_free(&queue->fill, slots) < slots ||
	    rte_pktmbuf_alloc_bulk(queue->pool, frames, count) != 0) {
		xsk_ring_cons__cancel(&queue->rx, available);
		return 0;
	}
	xsk_ring_cons__cancel(&queue->rx, available - slots);
	xsk_ring_prod__reserve(&queue->fill, slots, &refill);
	for (uint32_t i = 0; i < slots; i++) {
		const struct xdp_desc *part = xsk_ring_cons__rx_desc(&queue->rx, first + i);

		append(*frames, queue->buffers + part->addr, part->len);
		frames += !(part->options & XDP_PKT_CONTD);
		*xsk_ring_prod__fill_addr(&queue->fill, refill + i) = part->addr;
	}
	xsk_ring_cons__release(&queue->rx, slots);
	xsk_ring_prod__submit(&queue->fill, slots);
	return count;
}

uint16_t xdp_queue_receive(struct xdp_queue *queue, struct rte_mbuf **frames, uint16_t room)
{
	/* libxdp would not look for more frames until it has handed out all that it knows of. */
	queue->rx.cached_prod = __atomic_load_n(queue->rx.producer, __ATOMIC_ACQUIRE);

	uint16_t count = take_frames(queue, frames, room);

	/* A zero-copy driver that ran out of buffers waits to be told of new ones. */
	if (xsk_ring_prod__needs_wakeup(&queue->fill))
		recv(xdp_queue_socket(queue), NULL, 0, MSG_DONTWAIT);
	return count;
}

uint64_t xdp_queue_losses(const struct xdp_queue *queue)
{
	struct xdp_statistics statistics = {0};

	getsockopt(xdp_queue_socket(queue), SOL_XDP, XDP_STATISTICS, &statistics,
		   &(socklen_t){sizeof(statistics)});
	return statistics.rx_dropped + statistics.rx_ring_full;
}
