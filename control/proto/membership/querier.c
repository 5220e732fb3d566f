/* Querier election and general queries (RFC 3376 sections 6.6.2 and 8). */
#include "control/proto/membership/state.h"

/* A new router forwards nothing until hosts report, so startup queries ask for a quick reply. */
#define STARTUP_RESPONSE_US US_PER_SECOND
#define MIN_GAP_US (200 * US_PER_MS)

struct query membership_new_query(const struct link *link, uint64_t response_us)
{
	return (struct query){.version = link->version,
			      .response_us = response_us,
			      .robustness = link->robustness,
			      .interval_us = link->query_interval_us};
}

/*
 * When Other Querier Present expires, a member that answered the old querier at once has half a
 * response interval left, but the new querier allows it a whole one (RFC 3810 sections 9.4 and
 * 9.5). A second interval is added because Linux restarts its MLD delay if the query is repeated
 * for a third router.
 */
static void extend_timers_for_new_querier(const struct link *link)
{
	membership_extend_timers(link, node_now_us(link->tx.node) + MIN_GAP_US +
					       2 * link->config->query_response_us);
}

static void set_querier(struct link *link, const struct ip_address *querier)
{
	bool was_us = querier_is_us(link);

	if (!was_us &&
	    (querier->family == IP_NONE || memcmp(querier, &link->querier, sizeof(*querier)) > 0))
		extend_timers_for_new_querier(link);
	link->querier = *querier;
	if (querier_is_us(link)) {
		link->robustness = link->config->robustness;
		link->query_interval_us = link->config->query_interval_us;
	}
	if (was_us != querier_is_us(link))
		membership_update_groups_on(link);
}

static void send_general_query(struct timer *timer)
{
	struct link *link = CONTAINER_OF(timer, struct link, timer);
	struct node *node = link->tx.node;
	uint64_t response_us = link->config->query_response_us;

	set_querier(link, &(struct ip_address){0});
	if (link->startup_queries_left > 0) {
		link->startup_queries_left--;
		response_us = MIN(response_us, STARTUP_RESPONSE_US);
	}

	struct query query = membership_new_query(link, response_us);

	membership_send_query(&link->tx, &query);
	link->last_query_us = node_now_us(node);
	timer_arm(node->timers, timer,
		  link->query_interval_us / (link->startup_queries_left > 0 ? 4 : 1));
}

void membership_link_init(struct membership *membership, uint16_t port, uint8_t family)
{
	const struct membership_config *config =
		membership_settings(membership->node->ports[port].config);

	*link_of(membership, port, family) = (struct link){
		.membership = membership,
		.tx = {membership->node, port, family},
		.config = config,
		.version = family == IP_V4 ? config->igmp_version : config->mld_version,
		.timer.fire = send_general_query,
		.robustness = config->robustness,
		.query_interval_us = config->query_interval_us,
	};
}

/* Members survive a link flap, so that forwarding resumes as soon as the link is back. */
bool membership_link_update(struct link *link)
{
	struct node *node = link->tx.node;
	const struct node_port *port = &node->ports[link->tx.port];
	const struct ip_address *address = node_link_address(node, link->tx.port, link->tx.family);

	if (link->is_up == port->is_up && ip_equal(&link->address, address))
		return false;
	link->is_up = port->is_up;
	link->address = *address;
	timer_cancel(node->timers, &link->timer);
	if (link->is_up && port_has_hosts(port->config)) {
		link->startup_queries_left = link->config->robustness;
		send_general_query(&link->timer);
	}
	membership_update_groups_on(link);
	return true;
}

/* While another router is the querier, its robustness and interval stay in force. */
void membership_link_reconfigure(struct link *link)
{
	struct node *node = link->tx.node;
	const struct membership_config *config = link->config;

	link->version = link->tx.family == IP_V4 ? config->igmp_version : config->mld_version;
	link->has_warned = false;
	if (!port_has_hosts(node->ports[link->tx.port].config)) {
		timer_cancel(node->timers, &link->timer);
		set_querier(link, &(struct ip_address){0});
	} else if (link->is_up && querier_is_us(link)) {
		link->startup_queries_left = config->robustness;
		send_general_query(&link->timer);
	}
}

static void yield_to(struct link *link, const struct ip_address *sender, const struct query *query)
{
	link->startup_queries_left = 0;
	link->robustness = query->robustness != 0 ? query->robustness : link->config->robustness;
	link->query_interval_us =
		query->interval_us != 0 ? query->interval_us : link->config->query_interval_us;
	timer_arm(link->tx.node->timers, &link->timer,
		  link->robustness * link->query_interval_us + link->config->query_response_us / 2);
	if (querier_is_us(link) || query->group.family == IP_NONE)
		set_querier(link, sender);
}

/* The other router also forwards until it receives our query, so send one early. */
static void query_soon(struct link *link)
{
	struct timer_queue *timers = link->tx.node->timers;
	uint64_t earliest_us = link->last_query_us + MIN_GAP_US;

	timer_arm_within(timers, &link->timer, earliest_us - MIN(earliest_us, timers->now_us));
}

void membership_elect_querier(struct link *link, const struct ip_address *sender,
			      const struct query *query)
{
	struct node *node = link->tx.node;
	int order = link->address.family == IP_NONE
			    ? -1
			    : memcmp(sender, &link->address, sizeof(*sender));

	/* A snooping switch queries from 0.0.0.0 and is never elected (RFC 4541, 2.1.1). */
	if (!ip_is_host(sender) || order == 0 || !link->is_up)
		return;
	/* RFC 3376 section 7.3.1 */
	if (query->version < link->version && !link->has_warned) {
		link->has_warned = true;
		node->ops->warn(
			node, link->tx.port,
			link->tx.family == IP_V4
				? "another router queries with an older IGMP; set igmp_version to "
				  "match it"
				: "another router queries with MLDv1; set mld_version to match it");
	}
	if (order < 0)
		yield_to(link, sender, query);
	else if (querier_is_us(link) && query->group.family == IP_NONE)
		query_soon(link);
}
