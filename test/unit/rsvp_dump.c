/* Prints what our parser finds in each line of hexadecimal RSVP, under tshark's field names. */
#include <stdio.h>

#include "control/proto/rsvp/message.h"

static void number(const char *name, double value)
{
	printf("rsvp.%s=%.0f\t", name, value);
}

static void address(const char *name, uint32_t value)
{
	printf("rsvp.%s=%s\t", name, ip_format_number(value).text);
}

static void dump_route(const char *name, struct reader route)
{
	struct ip_prefix prefix;

	for (struct reader hop; rsvp_next_subobject(&route, &hop);) {
		if (rsvp_subobject_prefix(hop, &prefix))
			address(name, ip_number(&prefix.address));
	}
}

static void dump_identity(const struct rsvp_message *message)
{
	const struct rsvp_session *session = &message->session;
	bool is_plain = session->type == TYPE_PLAIN;

	if (rsvp_is_p2mp(session)) {
		number("session.p2mp_id", session->id);
		address("template_filter.ipv4_tunnel_sender_address", message->sender.address);
		printf("rsvp.template_filter.sub_group_originator_id=%08x\t",
		       message->sender.sub_group.originator);
		number("template_filter.sub_group_id", message->sender.sub_group.id);
	} else {
		address("session.ip", session->id);
		address("sender.ip", message->sender.address);
	}
	if (!is_plain)
		number("session.ext_tunnel_id", session->extended_id);
	number(is_plain ? "session.port" : "session.tunnel_id", session->tunnel_id);
	number(is_plain ? "sender.port" : "sender.lsp_id", message->sender.lsp_id);
}

static void dump_request(const struct rsvp_message *message)
{
	struct reader objects = message->objects;

	if (rsvp_has(message, CLASS_TSPEC) || rsvp_has(message, CLASS_FLOWSPEC)) {
		bool is_tspec = rsvp_has(message, CLASS_TSPEC);

		number(is_tspec ? "tspec.token_bucket_rate" : "flowspec.token_bucket_rate",
		       message->traffic.rate);
		number(is_tspec ? "tspec.token_bucket_size" : "flowspec.token_bucket_size",
		       message->traffic.size);
	}
	if (rsvp_has(message, CLASS_LABEL_REQUEST))
		number("label_request.l3pid", message->l3pid);
	if (rsvp_has(message, CLASS_ATTRIBUTE)) {
		number("session_attribute.setup_priority", message->setup_priority);
		number("session_attribute.hold_priority", message->hold_priority);
		number("session_attribute.flags", message->attribute_flags);
		printf("rsvp.session_attribute.name=%.*s\t", (int)message->name.left,
		       (const char *)message->name.next);
	}
	dump_route("ero_rro_subobjects.ipv4_hop", message->ero);
	dump_route("ero_rro_subobjects.ipv4_hop", message->rro);
	for (struct rsvp_s2l leaf; rsvp_next_s2l(&objects, NULL, &leaf);) {
		address("s2l_sub_lsp.destination_ipv4_address", leaf.address);
		dump_route("secondary_hop", leaf.route);
	}
}

static void dump(const struct rsvp_message *message)
{
	number("msg", message->type);
	number("sending_ttl", message->ttl);
	if (rsvp_has(message, CLASS_SESSION))
		dump_identity(message);
	if (rsvp_has(message, CLASS_HOP)) {
		address("hop.neighbor_address_ipv4", message->hop);
		number("hop.logical_interface", message->lih);
	}
	if (rsvp_has(message, CLASS_TIME_VALUES))
		number("refresh_interval", message->refresh_ms);
	if (rsvp_has(message, CLASS_ERROR)) {
		address("error.error_node_ipv4", message->error.node);
		number("error.error_code", message->error.error >> 16);
		number("error_value", message->error.error & 0xffff);
	}
	if (rsvp_has(message, CLASS_STYLE))
		number("style.style", message->style);
	if (rsvp_has(message, CLASS_CONFIRM))
		address("confirm.receiver_address_ipv4", message->confirm_to);
	if (rsvp_has(message, CLASS_LABEL))
		number("label.label", message->label);
	if (rsvp_has(message, CLASS_HELLO)) {
		number("hello.source_instance", message->src_instance);
		number("hello.destination_instance", message->dst_instance);
	}
	dump_request(message);
}

int main(void)
{
	static char line[2 * UINT16_MAX + 2];
	static uint8_t bytes[UINT16_MAX];

	while (fgets(line, sizeof(line), stdin) != NULL) {
		struct rsvp_message message;
		size_t length = 0;

		while (length < sizeof(bytes) &&
		       sscanf(line + 2 * length, "%2hhx", &bytes[length]) == 1)
			length++;

		struct reader reader = reader_over(bytes, length);
		enum drop_reason reason = rsvp_read(&reader, &message);

		if (reason != DROP_NONE)
			printf("dropped=%s", drop_name(reason));
		else if (message.refusal != ERROR_NONE)
			printf("refused=%u", message.refusal >> 16);
		else
			dump(&message);
		putchar('\n');
	}
	return 0;
}
