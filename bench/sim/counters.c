#include "bench/sim/counters.h"

#include <netinet/in.h>

#include "bench/sim/routes.h"
#include "control/signalling/flood.h"
#include "model/punt.h"

enum {
	/* Answers and prunes may still cross links this long after a join has ended. */
	LATE_MESSAGES_US = 5000000,
};

static void count_for(struct network *network, struct join_attempt *attempt, uint64_t records)
{
	network->counters.records += records;
	if (attempt != NULL &&
	    (!attempt->has_ended || network->timers.now_us < attempt->ended_us + LATE_MESSAGES_US))
		attempt->messages += records;
}

static void count_record(struct network *network, struct record record)
{
	const struct protocol *protocol = protocol_of_record(record.type);

	if (protocol == NULL) {
		network->counters.lsas += record.type == RECORD_LSA;
	} else if (protocol->ops->join_originator == NULL) {
		count_for(network, network->latest_attempts[protocol->owner], 1);
	} else {
		struct ip_address originator =
			ip_from_number(protocol->ops->join_originator(record));
		uint32_t node = routes_owner_of(network, &originator);

		count_for(network,
			  node != GRAPH_NONE ? network->routers[node].attempts[protocol->owner]
					     : NULL,
			  1);
	}
}

/* A packet is one record, unless its protocol says otherwise. False if it is no protocol's own. */
static bool count_own_packet(struct network *network, const struct datagram *datagram)
{
	struct punt_key key = punt_key_of(datagram->destination.family, datagram->protocol,
					  datagram->payload, datagram->length);

	PROTOCOL_FOREACH (protocol) {
		const struct protocol_sim *sim = protocol_sim(protocol);
		uint64_t records = sim->count_messages == NULL;

		if (punt_find(protocol->punt_rules, key) == NULL)
			continue;
		if (sim->count_messages != NULL)
			sim->count_messages(reader_over(datagram->payload, datagram->length),
					    &records, &network->counters.hellos);
		count_for(network, network->latest_attempts[protocol->owner], records);
		return true;
	}
	return false;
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
	if (datagram_read(packet, length, &datagram) && !count_own_packet(network, &datagram))
		count_envelope(network, &datagram);
}
