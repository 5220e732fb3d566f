#include "bench/replay/frame_loop.h"

#include "lib/util.h"

/* `held` bytes of the frame follow. */
struct stored_frame {
	uint32_t length;
	uint16_t held;
};

void frame_loop_add(struct frame_loop *loop, const struct rte_mbuf *frame, size_t *room)
{
	struct stored_frame record = {frame->pkt_len, frame->data_len};
	size_t size = sizeof(record) + record.held;

	if (size > *room) {
		*room = 0;
		return;
	}
	if (loop->size + size > loop->capacity) {
		loop->capacity = 2 * (loop->size + size);
		loop->records = must_have(realloc(loop->records, loop->capacity));
	}
	memcpy(loop->records + loop->size, &record, sizeof(record));
	memcpy(loop->records + loop->size + sizeof(record), rte_pktmbuf_mtod(frame, void *),
	       record.held);
	loop->size += size;
	loop->count++;
	*room -= size;
}

uint16_t frame_loop_receive(struct frame_loop *loop, uint16_t queue, struct rte_mempool *pool,
			    struct rte_mbuf **frames, uint16_t count)
{
	size_t position = loop->positions[queue][0];

	if (loop->count == 0 || rte_pktmbuf_alloc_bulk(pool, frames, count) != 0)
		return 0;
	for (uint16_t i = 0; i < count; i++) {
		struct stored_frame record;

		memcpy(&record, loop->records + position, sizeof(record));
		position += sizeof(record);
		memcpy(rte_pktmbuf_mtod(frames[i], void *), loop->records + position, record.held);
		frames[i]->pkt_len = record.length;
		frames[i]->data_len = record.held;
		position = position + record.held < loop->size ? position + record.held : 0;
	}
	loop->positions[queue][0] = position;
	return count;
}

void frame_loop_free(struct frame_loop *loop)
{
	free(loop->records);
}
