#include "control/daemon/neighbor_queue.h"

#include <stdlib.h>

#include "lib/clock.h"
#include "lib/writer.h"
#include "model/wire.h"

#define TIMEOUT_S 1.0

struct waiting_packet {
	struct adj_key adjacency;
	double since_s;
	size_t length;
	uint8_t bytes[];
};

/* Returns false if the next hop's MAC is not known. */
static bool transmit(struct router *router, const struct adj_key *adjacency, const uint8_t *packet,
		     size_t length)
{
	struct link_state link = dataplane_link(router->dataplane, adjacency->port);
	struct adj_path path = ip_is_multicast(&adjacency->address)
				       ? (struct adj_path){.mac = mac_of_group(&adjacency->address)}
				       : rib_resolve(&router->rib, adjacency);
	uint8_t frame[ETH_HEADER_SIZE + MAX_MTU];
	struct writer writer = writer_over(frame, sizeof(frame));

	if (path.problem != DROP_NONE)
		return false;
	writer_copy(&writer, &path.mac, sizeof(path.mac));
	writer_copy(&writer, &link.mac, sizeof(link.mac));
	writer_be16(&writer, packet[0] >> 4 == IP_V4 ? ETH_TYPE_IPV4 : ETH_TYPE_IPV6);
	writer_copy(&writer, packet, length);
	dataplane_send(router->dataplane, adjacency->port, frame, writer.length);
	return true;
}

void neighbor_queue_send(struct neighbor_queue *queue, uint16_t port,
			 const struct ip_address *next_hop, const uint8_t *packet, size_t length)
{
	struct adj_key adjacency = {*next_hop, ADJ_NEIGHBOR, port};

	if (transmit(queue->router, &adjacency, packet, length))
		return;

	struct waiting_packet *waiting = queue->waiting_count < NEIGHBOR_QUEUE_SIZE
						 ? malloc(sizeof(*waiting) + length)
						 : NULL;

	if (waiting == NULL) {
		dataplane_count_drop(queue->router->dataplane, port, DROP_NO_NEIGHBOR);
		return;
	}
	*waiting = (struct waiting_packet){adjacency, clock_now_s(), length};
	memcpy(waiting->bytes, packet, length);
	queue->waiting[queue->waiting_count++] = waiting;
}

void neighbor_queue_retry(struct neighbor_queue *queue)
{
	size_t kept = 0;

	for (size_t i = 0; i < queue->waiting_count; i++) {
		struct waiting_packet *waiting = queue->waiting[i];

		if (clock_now_s() > waiting->since_s + TIMEOUT_S) {
			dataplane_count_drop(queue->router->dataplane, waiting->adjacency.port,
					     DROP_NO_NEIGHBOR);
		} else if (!transmit(queue->router, &waiting->adjacency, waiting->bytes,
				     waiting->length)) {
			queue->waiting[kept++] = waiting;
			continue;
		}
		free(waiting);
	}
	queue->waiting_count = kept;
}

void neighbor_queue_free(struct neighbor_queue *queue)
{
	while (queue->waiting_count > 0)
		free(queue->waiting[--queue->waiting_count]);
}
