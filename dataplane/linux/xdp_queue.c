#include "dataplane/linux/xdp_queue.h"

#include <sys/socket.h>

#include <xdp/xsk.h>

#include "lib/clock.h"
#include "lib/util.h"

enum {
	TX_SLOTS = 256,
	/* Used in turn. The kernel holds at most a ring of them unsent and a ring uncompleted. */
	TX_BUFFERS = 2 * TX_SLOTS,
	/* The kernel sends 32 frames in a call, and asks for another. */
	MOST_RETRIES = 3,
	/* No kernel knows this option, so each skips a descriptor that has it. */
	CANCELLED = 1 << 15,
	/* Linux frees the queue of a process that was killed a moment after its end. */
	BIND_TRIES = 300,
	BIND_PAUSE_US = 10000,
};

struct xdp_queue {
	struct xsk_socket *socket;
	struct xsk_umem *umem;
	uint8_t *buffers; /* those for sending come first */
	size_t buffer_count;
	size_t buffer_size;
	struct rte_mempool *pool;
	struct xsk_ring_cons rx;
	struct xsk_ring_prod fill;

	struct xsk_ring_prod tx;
	struct xsk_ring_cons completed;
};

static bool succeeded(int result)
{
	errno = -result;
	return result == 0;
}

/* In copy mode, which every driver has, the kernel takes frames only while we call it. */
static bool bind_socket(struct xdp_queue *queue, const struct xdp_queue_setup *setup)
{
	struct xsk_umem_config memory = {setup->rx_slots, TX_SLOTS, setup->buffer_size, 0, 0};
	struct xsk_socket_config rings = {.rx_size = setup->rx_slots,
					  .tx_size = TX_SLOTS,
					  .libxdp_flags = XSK_LIBXDP_FLAGS__INHIBIT_PROG_LOAD,
					  .bind_flags = XDP_COPY};

	if (!succeeded(xsk_umem__create(&queue->umem, queue->buffers,
					queue->buffer_count * queue->buffer_size, &queue->fill,
					&queue->completed, &memory)))
		return false;

	int result = xsk_socket__create(&queue->socket, setup->interface, setup->queue, queue->umem,
					&queue->rx, &queue->tx, &rings);

	if (result != 0)
		xsk_umem__delete(queue->umem);
	return succeeded(result);
}

static void hand_out_buffers(struct xdp_queue *queue, uint32_t rx_slots)
{
	uint32_t at = 0;

	xsk_ring_prod__reserve(&queue->fill, rx_slots, &at);
	for (uint32_t i = 0; i < rx_slots; i++)
		*xsk_ring_prod__fill_addr(&queue->fill, at + i) =
			(TX_BUFFERS + i) * queue->buffer_size;
	xsk_ring_prod__submit(&queue->fill, rx_slots);
}

struct xdp_queue *xdp_queue_open(const struct xdp_queue_setup *setup)
{
	struct xdp_queue *queue = must_calloc(1, sizeof(*queue));

	queue->pool = setup->pool;
	queue->buffer_count = TX_BUFFERS + setup->rx_slots;
	queue->buffer_size = setup->buffer_size;
	queue->buffers = must_map_zeros(queue->buffer_count, queue->buffer_size);
	for (unsigned tries = 1; !bind_socket(queue, setup); tries++) {
		if (errno != EBUSY || tries == BIND_TRIES) {
			unmap_zeros(queue->buffers, queue->buffer_count, queue->buffer_size);
			free(queue);
			return NULL;
		}
		clock_sleep_us(BIND_PAUSE_US);
	}
	hand_out_buffers(queue, setup->rx_slots);
	return queue;
}

void xdp_queue_close(struct xdp_queue *queue)
{
	xsk_socket__delete(queue->socket);
	xsk_umem__delete(queue->umem);
	unmap_zeros(queue->buffers, queue->buffer_count, queue->buffer_size);
	free(queue);
}

int xdp_queue_socket(const struct xdp_queue *queue)
{
	return xsk_socket__fd(queue->socket);
}

uint16_t xdp_queue_receive(struct xdp_queue *queue, struct rte_mbuf **frames, uint16_t room)
{
	uint32_t first = 0;
	uint32_t refill = 0;
	uint32_t count = xsk_ring_cons__peek(&queue->rx, room, &first);

	if (count == 0)
		return 0;
	if (xsk_prod_nb_free(&queue->fill, count) < count ||
	    rte_pktmbuf_alloc_bulk(queue->pool, frames, count) != 0) {
		xsk_ring_cons__cancel(&queue->rx, count);
		return 0;
	}
	xsk_ring_prod__reserve(&queue->fill, count, &refill);
	for (uint32_t i = 0; i < count; i++) {
		const struct xdp_desc *frame = xsk_ring_cons__rx_desc(&queue->rx, first + i);
		char *data = rte_pktmbuf_append(frames[i], (uint16_t)frame->len);

		if (data != NULL)
			memcpy(data, queue->buffers + frame->addr, frame->len);
		frames[i]->pkt_len = frame->len;
		*xsk_ring_prod__fill_addr(&queue->fill, refill + i) = frame->addr;
	}
	xsk_ring_cons__release(&queue->rx, count);
	xsk_ring_prod__submit(&queue->fill, count);
	return (uint16_t)count;
}

static void forget_completed(struct xdp_queue *queue)
{
	uint32_t first = 0;

	xsk_ring_cons__release(&queue->completed,
			       xsk_ring_cons__peek(&queue->completed, TX_SLOTS, &first));
}

/* At most: the kernel may be late in saying what it has taken. */
static uint32_t unsent(const struct xdp_queue *queue)
{
	return *queue->tx.producer - __atomic_load_n(queue->tx.consumer, __ATOMIC_ACQUIRE);
}

/* What the kernel does not take is withdrawn, or it would be sent stale. Returns the losses. */
static uint32_t kick(struct xdp_queue *queue)
{
	uint32_t dropped = 0;

	for (unsigned calls = 0, retries = 0; unsent(queue) > 0 && calls <= TX_SLOTS; calls++) {
		forget_completed(queue);
		if (sendto(xdp_queue_socket(queue), NULL, 0, MSG_DONTWAIT, NULL, 0) == 0)
			continue;
		if (errno == EBUSY)
			dropped++;
		else if (errno != EAGAIN || retries++ == MOST_RETRIES)
			break;
	}

	uint32_t left = unsent(queue);

	for (uint32_t back = 1; back <= left; back++)
		xsk_ring_prod__tx_desc(&queue->tx, *queue->tx.producer - back)->options = CANCELLED;
	return dropped + left;
}

static void write_frame(struct xdp_queue *queue, uint32_t at, const struct rte_mbuf *frame)
{
	uint64_t address = at % TX_BUFFERS * queue->buffer_size;
	uint8_t *next = queue->buffers + address;

	*xsk_ring_prod__tx_desc(&queue->tx, at) =
		(struct xdp_desc){.addr = address, .len = frame->pkt_len};
	for (; frame != NULL; frame = frame->next)
		next = mempcpy(next, rte_pktmbuf_mtod(frame, const void *), frame->data_len);
}

uint16_t xdp_queue_transmit(struct xdp_queue *queue, struct rte_mbuf **frames, uint16_t count)
{
	uint32_t room = xsk_prod_nb_free(&queue->tx, count);
	uint32_t first = 0;
	uint32_t taken = 0;

	while (taken < count && taken < room && frames[taken]->pkt_len <= queue->buffer_size)
		taken++;
	xsk_ring_prod__reserve(&queue->tx, taken, &first);
	for (uint32_t i = 0; i < taken; i++)
		write_frame(queue, first + i, frames[i]);
	xsk_ring_prod__submit(&queue->tx, taken);

	uint32_t lost = kick(queue);

	taken -= LEAST(lost, taken);
	rte_pktmbuf_free_bulk(frames, taken);
	return (uint16_t)taken;
}

uint64_t xdp_queue_losses(const struct xdp_queue *queue)
{
	struct xdp_statistics statistics = {0};

	getsockopt(xdp_queue_socket(queue), SOL_XDP, XDP_STATISTICS, &statistics,
		   &(socklen_t){sizeof(statistics)});
	return statistics.rx_dropped + statistics.rx_ring_full;
}
