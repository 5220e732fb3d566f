/* What the controller knows, as JSON and as a picture. */
#include "control/node/cursor.h"
#include "control/node/json.h"
#include "control/proto/rmm/controller/state.h"

json_t *rmm_show_status(const struct rmm_controller *controller)
{
	json_t *drops = json_object();
	json_int_t up = 0;

	MAP_FOREACH (const struct rmm_client, client, &controller->clients)
		up += client->session.is_up;
	for (enum drop_reason reason = DROP_NONE + 1; reason < DROP_REASON_COUNT; reason++) {
		if (controller->drops[reason] > 0)
			json_object_set_new(drops, drop_name(reason),
					    json_integer((json_int_t)controller->drops[reason]));
	}
	return json_pack("{ss so sb si sI sI sI sI sI so}", "version", RAMIFY_VERSION, "uptime_s",
			 json_seconds(node_now_us(controller->node) - controller->started_us),
			 "ready", controller->is_ready, "max_hops", (int)controller->max_hops,
			 "routers", up, "links", (json_int_t)controller->topology.graph.arc_count,
			 "sources", (json_int_t)controller->sources.count, "members",
			 (json_int_t)controller->members.count, "membership_changes",
			 (json_int_t)controller->changes, "drops", drops);
}

json_t *rmm_show_routers(const struct rmm_controller *controller)
{
	json_t *all = json_array();

	MAP_FOREACH (const struct rmm_client, client, &controller->clients) {
		json_t *router = json_pack(
			"{so ss sb sb sb sI so so}", "router_id", json_router(client->id),
			"address", endpoint_format(&client->endpoint).text, "up",
			client->session.is_up, "follows", client->follows, "edge",
			client_is_edge(client), "members", (json_int_t)client->member_count,
			"rendezvous", json_router(client->rendezvous), "hops",
			client->rendezvous != 0 ? json_integer(client->hops) : json_null());

		json_array_append_new(all, router);
	}
	return all;
}

json_t *rmm_show_rendezvous(const struct rmm_controller *controller)
{
	json_t *by_id = json_object();
	json_t *all = json_array();

	MAP_FOREACH (const struct rmm_client, client, &controller->clients) {
		struct address_text id = ip_format_number(client->rendezvous);

		if (client->rendezvous == 0)
			continue;
		if (json_object_get(by_id, id.text) == NULL) {
			json_object_set_new(by_id, id.text, json_array());
			json_array_append_new(all, json_pack("{ss sO}", "router_id", id.text,
							     "edge_routers",
							     json_object_get(by_id, id.text)));
		}
		json_array_append_new(json_object_get(by_id, id.text), json_router(client->id));
	}
	json_decref(by_id);
	return all;
}

json_t *rmm_show_sources(const struct rmm_controller *controller)
{
	json_t *all = json_array();

	MAP_FOREACH (const struct source_subnet, source, &controller->sources)
		json_array_append_new(all, json_pack("{ss so}", "subnet",
						     prefix_format(&source->subnet).text, "ingress",
						     json_router(source->ingress)));
	return all;
}

json_t *rmm_show_topology(const struct rmm_controller *controller)
{
	return ted_show(&controller->topology);
}

static void add_member(json_t *items, const struct rmm_member *member, size_t first_of_channel)
{
	const struct channel *channel = &member->key.channel;

	(void)first_of_channel;
	json_array_append_new(items, json_pack("{so so so so so so so ss}", "source",
					       json_address(&channel->source), "group",
					       json_address(&channel->group), "router_id",
					       json_router(member->key.egress), "dscp",
					       json_dscp(member->demand.dscp), "bandwidth_mbps",
					       json_thousandths(member->demand.bandwidth_kbps),
					       "rendezvous", json_router(member->rendezvous),
					       "served_by", json_router(member->served_by), "state",
					       rmm_outcome_name(member->outcome)));
}

/* As the paper writes it: RR{(egress, DSCP)...}, for each RR of a channel. */
static void add_policy(json_t *items, const struct rmm_member *member, size_t first_of_channel)
{
	const struct channel *channel = &member->key.channel;
	json_t *rendezvous = json_router(member->rendezvous);
	size_t index = first_of_channel;

	while (index < json_array_size(items) &&
	       !json_equal(json_object_get(json_array_get(items, index), "rendezvous"), rendezvous))
		index++;
	if (member->ingress != 0 && member->ingress != member->key.egress) {
		if (index == json_array_size(items))
			json_array_append_new(items,
					      json_pack("{so so so sO s[]}", "source",
							json_address(&channel->source), "group",
							json_address(&channel->group), "ingress",
							json_router(member->ingress), "rendezvous",
							rendezvous, "egresses"));
		json_array_append_new(json_object_get(json_array_get(items, index), "egresses"),
				      json_pack("{so so}", "router_id",
						json_router(member->key.egress), "dscp",
						json_dscp(member->demand.dscp)));
	}
	json_decref(rendezvous);
}

/* A page holds whole channels. */
static json_t *
show_page(const struct rmm_controller *controller, const struct rmm_page *page, const char *name,
	  void (*add)(json_t *items, const struct rmm_member *member, size_t first_of_channel))
{
	struct member_key after = {.egress = UINT32_MAX};
	size_t first_of_channel = 0;

	if (page->cursor != NULL && !channel_from_cursor(page->cursor, &after.channel))
		return NULL;

	json_t *items = json_array();
	const struct channel *last = &after.channel;

	for (const struct rmm_member *member = map_after(&controller->members, &after);
	     member != NULL; member = map_after(&controller->members, member)) {
		if (!channel_matches(&page->only, &member->key.channel))
			continue;
		if (!channel_equal(last, &member->key.channel)) {
			first_of_channel = json_array_size(items);
			if (first_of_channel >= page->limit)
				return json_pack("{so so}", name, items, "cursor",
						 json_channel_cursor(last));
		}
		last = &member->key.channel;
		add(items, member, first_of_channel);
	}
	return json_pack("{so sn}", name, items, "cursor");
}

json_t *rmm_show_members(const struct rmm_controller *controller, const struct rmm_page *page)
{
	return show_page(controller, page, "members", add_member);
}

json_t *rmm_show_policies(const struct rmm_controller *controller, const struct rmm_page *page)
{
	return show_page(controller, page, "policies", add_policy);
}

static void draw_edge(FILE *file, uint32_t from, uint32_t to, const char *style)
{
	if (from != 0 && to != 0 && from != to)
		fprintf(file, "  \"%s\" -> \"%s\" [%s];\n", ip_format_number(from).text,
			ip_format_number(to).text, style);
}

static void draw_routers(FILE *file, const struct rmm_controller *controller)
{
	MAP_FOREACH (const struct rmm_client, client, &controller->clients) {
		fprintf(file, "  \"%s\" [shape=%s, color=%s];\n", ip_format_number(client->id).text,
			client_is_edge(client) ? "box" : "ellipse",
			client->session.is_up ? "black" : "red");
		if (client->rendezvous != 0)
			fprintf(file, "  \"%s\" [style=filled, fillcolor=gold];\n",
				ip_format_number(client->rendezvous).text);
	}
}

/* A leg that many channels take is drawn once. */
void rmm_draw_topology(FILE *file, const struct rmm_controller *controller,
		       const struct channel *only)
{
	fputs("digraph rmm {\n  layout=neato; overlap=false; splines=true;\n"
	      "  label=\"Boxes: edge routers. Gold: RRs. Blue: ingress to RR. Green: RR to "
	      "egress.\";\n",
	      file);
	draw_routers(file, controller);
	for (uint32_t arc = 0; arc < controller->topology.graph.arc_count; arc++) {
		const struct te_link *link = &controller->topology.links[arc];

		if (link->from < link->to)
			draw_edge(file, link->from, link->to, "dir=none, color=gray, len=1.8");
	}

	json_t *drawn = json_object();

	MAP_FOREACH (const struct rmm_member, member, &controller->members) {
		bool is_direct = member->outcome != OUTCOME_PENDING &&
				 member->served_by == member->ingress &&
				 member->rendezvous != member->key.egress;
		const uint32_t way[] = {member->ingress,
					is_direct ? member->ingress : member->rendezvous,
					member->key.egress};

		for (size_t leg = 0; leg < 2 && member->ingress != member->key.egress &&
				     channel_matches(only, &member->key.channel);
		     leg++) {
			const uint32_t key[] = {way[leg], way[leg + 1], (uint32_t)leg};

			if (json_object_getn(drawn, (const char *)key, sizeof(key)) == NULL)
				draw_edge(file, way[leg], way[leg + 1],
					  leg == 0 ? "color=blue, weight=0.01"
						   : "color=darkgreen, weight=0.01");
			json_object_setn_new_nocheck(drawn, (const char *)key, sizeof(key),
						     json_true());
		}
	}
	json_decref(drawn);
	fputs("}\n", file);
}
