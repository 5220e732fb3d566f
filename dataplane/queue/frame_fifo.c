#include "dataplane/queue/frame_fifo.h"

#include "dataplane/base/block_copy.h"
#include "dataplane/base/descriptor.h"
#include "dataplane/base/frame_tag.h"

enum {
	CHUNK_SIZE = 32 << 10,
	/* All that can differ between the copies of a packet lies in this much of a frame. */
	LONGEST_HEAD = 3 * COPY_BLOCK,
	DEFAULT_HEAD = 2 * COPY_BLOCK,
};

/* No entry refers to another chunk, so each is given back as soon as it has been read. */
struct fifo_chunk {
	struct fifo_chunk *next;
	uint16_t used;
	uint16_t payload_at; /* of the last payload in it */
	uint16_t payload_length;
	_Alignas(COPY_BLOCK) uint8_t bytes[CHUNK_SIZE - COPY_BLOCK];
};

_Static_assert(MAX_MTU + 2 * LONGEST_HEAD < CHUNK_SIZE, "a chunk holds the longest frame");

struct frame_parts {
	const uint8_t *head;
	const uint8_t *payload;
	uint16_t head_length;
	uint16_t payload_length;
};

void fifo_memory_init(struct fifo_memory *memory, size_t bytes)
{
	uint32_t count = (uint32_t)(bytes / sizeof(struct fifo_chunk));

	*memory = (struct fifo_memory){.chunks = must_map_zeros(count, sizeof(struct fifo_chunk)),
				       .count = count,
				       .free_count = count};
}

void fifo_memory_free(struct fifo_memory *memory)
{
	unmap_zeros(memory->chunks, memory->count, sizeof(struct fifo_chunk));
}

/*
 * A FIFO grows only while it holds less than is free, as in a switch's shared buffer. One alone can
 * have half of the memory, and however many are stuck, some is left for the next.
 */
static struct fifo_chunk *add_chunk(struct frame_fifo *fifo, struct fifo_memory *memory)
{
	struct fifo_chunk *chunk = memory->returned;

	if (fifo->chunk_count >= memory->free_count)
		return NULL;
	if (chunk != NULL)
		memory->returned = chunk->next;
	else
		chunk = &memory->chunks[memory->ever_used++];
	memory->free_count--;
	chunk->next = NULL;
	chunk->used = chunk->payload_length = 0;
	fifo->chunk_count++;
	if (fifo->last_chunk != NULL) {
		fifo->last_chunk->next = chunk;
	} else {
		fifo->first_chunk = chunk;
		fifo->first = (const struct fifo_entry *)chunk->bytes;
	}
	return fifo->last_chunk = chunk;
}

/* Splits a frame into head and payload. An unchained one tries `payload_length` first. */
static struct frame_parts cut(const struct rte_mbuf *frame, uint16_t payload_length)
{
	const uint8_t *head = rte_pktmbuf_mtod(frame, const uint8_t *);
	uint16_t length = frame->data_len;

	if (frame->next != NULL)
		return (struct frame_parts){head, rte_pktmbuf_mtod(frame->next, const uint8_t *),
					    length, frame->next->data_len};
	if (length <= LONGEST_HEAD)
		return (struct frame_parts){.head = head, .head_length = length};

	int before = length - payload_length;
	uint16_t head_length =
		before >= COPY_BLOCK && before <= LONGEST_HEAD ? before : DEFAULT_HEAD;

	return (struct frame_parts){head, head + head_length, head_length, length - head_length};
}

/* The chunk's last payload is a copy of `known`, which spares the comparison. */
static bool has_payload(const struct fifo_chunk *chunk, const struct frame_parts *parts,
			const uint8_t *known)
{
	return parts->payload_length == 0 ||
	       (parts->payload_length == chunk->payload_length &&
		(parts->payload == known || memcmp(chunk->bytes + chunk->payload_at, parts->payload,
						   parts->payload_length) == 0));
}

static size_t entry_size(const struct frame_parts *parts, bool with_payload)
{
	return RTE_ALIGN_CEIL(sizeof(struct fifo_entry) + parts->head_length +
				      (with_payload ? parts->payload_length : 0),
			      _Alignof(struct fifo_entry));
}

static void append(struct fifo_chunk *chunk, const struct frame_parts *parts, bool with_payload,
		   uint16_t tag, uint32_t now_us)
{
	struct fifo_entry *entry = (struct fifo_entry *)(chunk->bytes + chunk->used);
	uint16_t size = (uint16_t)entry_size(parts, with_payload);

	copy_blocks((uint8_t *)(entry + 1), parts->head, parts->head_length);
	if (with_payload) {
		chunk->payload_at = chunk->used + sizeof(*entry) + parts->head_length;
		chunk->payload_length = parts->payload_length;
		memcpy(chunk->bytes + chunk->payload_at, parts->payload, parts->payload_length);
	}
	*entry = (struct fifo_entry){.arrived_us = now_us,
				     .tag = tag,
				     .size = size,
				     .head_length = parts->head_length,
				     .payload_length = parts->payload_length,
				     .payload_at = chunk->payload_at - chunk->used};
	chunk->used += size;
}

unsigned fifo_push(struct frame_fifo *fifo, struct fifo_memory *memory,
		   struct rte_mbuf *const *frames, unsigned count, uint32_t now_us)
{
	struct fifo_chunk *chunk = fifo->last_chunk;
	const uint8_t *known = NULL;

	for (unsigned i = 0; i < count; i++) {
		struct frame_parts parts =
			cut(frames[i], chunk != NULL ? chunk->payload_length : 0);
		bool with_payload = chunk != NULL && !has_payload(chunk, &parts, known);

		if (with_payload)
			parts = cut(frames[i], 0);
		if (chunk == NULL || chunk->used + entry_size(&parts, with_payload) + COPY_BLOCK >
					     sizeof(chunk->bytes)) {
			chunk = add_chunk(fifo, memory);
			if (chunk == NULL)
				return i;
			with_payload = parts.payload_length > 0;
		}
		append(chunk, &parts, with_payload, frame_tag(frames[i]), now_us);
		known = parts.payload;
		fifo->bytes += frames[i]->pkt_len;
	}
	return count;
}

void fifo_pop(struct frame_fifo *fifo, struct fifo_memory *memory)
{
	struct fifo_chunk *chunk = fifo->first_chunk;
	const uint8_t *next = (const uint8_t *)fifo->first + fifo->first->size;

	fifo->bytes -= fifo_frame_length(fifo->first);
	if (next == chunk->bytes + chunk->used) {
		fifo->first_chunk = chunk->next;
		next = chunk->next != NULL ? chunk->next->bytes : NULL;
		if (--fifo->chunk_count == 0)
			fifo->last_chunk = NULL;
		chunk->next = memory->returned;
		memory->returned = chunk;
		memory->free_count++;
	}
	fifo->first = (const struct fifo_entry *)next;
}

/* No device has seen the burst yet, so nothing else changes the count of references. */
static struct rte_mbuf *share_payload(struct fifo_unpacker *unpacker, const uint8_t *payload,
				      uint16_t length)
{
	struct rte_mbuf *mbuf = unpacker->payload_mbuf;

	if (unpacker->payload == payload) {
		rte_mbuf_refcnt_set(mbuf, rte_mbuf_refcnt_read(mbuf) + 1);
		return mbuf;
	}
	mbuf = rte_pktmbuf_alloc(unpacker->frames);
	if (mbuf == NULL)
		return NULL;
	memcpy(rte_pktmbuf_append(mbuf, length), payload, length);
	unpacker->payload = payload;
	return unpacker->payload_mbuf = mbuf;
}

struct rte_mbuf *fifo_unpack(struct fifo_unpacker *unpacker, const struct fifo_entry *entry,
			     uint16_t port)
{
	const uint8_t *payload = (const uint8_t *)entry + entry->payload_at;
	uint32_t length = fifo_frame_length(entry);
	bool is_small = length <= SMALL_BODY_MAX;
	bool chains = !is_small && unpacker->may_chain && entry->payload_at < 0;
	struct rte_mbuf *frame =
		rte_mbuf_raw_alloc(is_small || chains ? unpacker->headers : unpacker->frames);

	if (frame == NULL)
		return NULL;
	copy_fill(frame, (const uint8_t *)(entry + 1), entry->head_length);
	if (chains) {
		frame->next = share_payload(unpacker, payload, entry->payload_length);
		if (frame->next == NULL) {
			rte_mbuf_raw_free(frame);
			return NULL;
		}
	} else if (entry->payload_length > 0) {
		memcpy(copy_body(frame) + entry->head_length, payload, entry->payload_length);
	}

	struct body_place place = {RTE_PKTMBUF_HEADROOM, length,
				   chains ? entry->head_length : length, chains ? 2 : 1};
	struct descriptor body = descriptor_of_body(place, 0, entry->tag);
	struct descriptor adj = descriptor_of_adj(port, 0);

	descriptor_store(frame, &body, 0, &adj);
	return frame;
}
