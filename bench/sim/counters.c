#include "bench/sim/counters.h"

#include <netinet/in.h>

#include "bench/sim/routes.h"
#include "control/proto/rsvp/message.h"
#include "control/signalling/flood.h"

enum {
	/* Answers and prunes may still cross links this long after a join has ended. */
	LATE_MESSAGES_US = 5000000,
};

static void count_for(struct network *network, struct join_attempt *attempt)
{
	network->counters.records++;
	if (attempt != NULL &&
	    (!attempt->has_ended || network->timers.now_us < attempt->ended_us + LATE_MESSAGES_US))
		attempt->messages++;
}

static void count_record(struct network *network, struct record record)
{
	const struct protocol *protocol = protocol_of_record(record.type);

	if (protocol == NULL) {
		network->counters.lsas += record.type == RECORD_LSA;
	} else if (protocol->ops->join_originator == NULL) {
		count_for(network, network->latest_attempt);
	} else {
		struct ip_address originator =
			ip_from_number(protocol->ops->join_originator(record));
		uint32_t node = routes_owner_of(network, &originator);

		count_for(network, node != GRAPH_NONE ? network->routers[node].attempt : NULL);
	}
}

/* Acknowledgements and summary refreshes count as hellos. */
static void count_rsvp(struct network *network, struct reader bytes)
{
	for (struct rsvp_message message;
	     bytes.left > 0 && rsvp_read(&bytes, &message) == DROP_NONE;) {
		if (message.type == RSVP_BUNDLE)
			bytes = message.objects;
		else if (message.type < RSVP_BUNDLE)
			count_for(network, network->latest_attempt);
		else
			network->counters.hellos++;
	}
}

static void count_envelope(struct network *network, const struct datagram *datagram)
{
	const struct tree_settings *settings = &network->scenario->settings;
	struct session_message message;
	struct envelope envelope;
	struct record record;

	if (envelope_read(settings, datagram, &envelope) != DROP_NONE)
		return;
	message.records = envelope.body;
	if ((envelope.type == SIGNAL_LINK || envelope.type == SIGNAL_SERVICE) &&
	    !session_message_read(envelope.body, &message))
		return;
	network->counters.hellos += message.records.left == 0;
	while (record_next(&message.records, &record))
		count_record(network, record);
}

void counters_add_packet(struct network *network, const uint8_t *packet, size_t length)
{
	struct datagram datagram;

	network->counters.packets++;
	network->counters.bytes += length;
	if (!datagram_read(packet, length, &datagram))
		return;
	if (datagram.protocol == IPPROTO_RSVP)
		count_rsvp(network, reader_over(datagram.payload, datagram.length));
	else
		count_envelope(network, &datagram);
}
