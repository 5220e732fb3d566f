/* One port's state for one group: the tables of RFC 3376 sections 6.4 to 6.6 and 7.3.2. */
#include "control/proto/membership/state.h"

static uint64_t now_us(const struct link *link)
{
	return node_now_us(link->tx.node);
}

static struct port_usage *port_of(const struct link *link)
{
	return &link->membership->ports[link->tx.port];
}

static void count_drop(const struct link *link, enum drop_reason reason)
{
	node_count_drop(link->tx.node, link->tx.port, reason);
}

/* Now plus the Group Membership Interval (section 8.4). */
static uint64_t gmi_from_now(const struct link *link)
{
	return now_us(link) + link->robustness * link->query_interval_us +
	       link->config->query_response_us;
}

/* Now plus the Last Member Query Time (section 8.10). */
static uint64_t lmqt_from_now(const struct link *link)
{
	return now_us(link) + link->robustness * link->config->last_member_interval_us;
}

static void delete_source(struct group_state *member, struct source_record *source)
{
	port_of(member->link)->source_count -= !member->key.is_static;
	map_delete(&member->sources, source);
}

static void notify(const struct group_state *member, enum event_type type)
{
	const struct tx_interface *tx = &member->link->tx;

	node_notify(tx->node, (struct node_event){.type = type,
						  .port = tx->node->ports[tx->port].config->name,
						  .channel.group = member->group->address});
}

void membership_member_clear(struct group_state *member)
{
	member->is_exclude = false;
	MAP_FOREACH (struct source_record, source, &member->sources)
		delete_source(member, source);
}

void membership_member_free(struct group_state *member)
{
	notify(member, EVENT_MEMBER_LEFT);
	membership_member_clear(member);
	port_of(member->link)->group_count -= !member->key.is_static;
	timer_cancel(member->link->tx.node->timers, &member->timer);
	map_delete(&member->group->members, member);
}

/*
 * Sources whose timers are above the LMQT are queried with the S flag set, and the others in a
 * query without it (section 6.6.3.2). Returns whether retransmissions remain.
 */
static bool send_source_query(struct group_state *member, bool suppress_flag)
{
	uint8_t bytes[MAX_SOURCES_OF_GROUP * 16];
	struct writer list = writer_over(bytes, sizeof(bytes));
	struct query query =
		membership_new_query(member->link, member->link->config->last_member_interval_us);
	bool has_more = false;

	MAP_FOREACH (struct source_record, source, &member->sources) {
		if (source->queries_left == 0 ||
		    (source->timer_us > lmqt_from_now(member->link)) != suppress_flag)
			continue;
		ip_write(&list, &source->address);
		has_more |= --source->queries_left > 0;
	}
	query.group = member->group->address;
	query.sources = reader_over(bytes, list.length);
	query.suppress_flag = suppress_flag;
	if (list.length > 0)
		membership_send_query(&member->link->tx, &query);
	return has_more;
}

/* Retransmissions continue even if we have since lost the election (RFC 2236 section 3). */
static void send_queries(struct group_state *member)
{
	const struct link *link = member->link;
	struct query query = membership_new_query(link, link->config->last_member_interval_us);
	bool has_more = send_source_query(member, true);

	has_more |= send_source_query(member, false);
	if (member->queries_left > 0) {
		query.group = member->group->address;
		query.suppress_flag = member->group_timer_us > lmqt_from_now(link);
		membership_send_query(&link->tx, &query);
		has_more |= --member->queries_left > 0;
	}
	member->query_due_us =
		has_more ? now_us(link) + link->config->last_member_interval_us : TIME_NEVER;
}

/* Acts on expired timers (sections 6.3 and 6.5). Returns when the next one expires. */
static uint64_t expire(struct group_state *member)
{
	member->is_exclude &= member->group_timer_us > now_us(member->link);

	uint64_t next_us = member->is_exclude ? member->group_timer_us : TIME_NEVER;

	MAP_FOREACH (struct source_record, source, &member->sources) {
		if (source->timer_us > now_us(member->link))
			next_us = MIN(next_us, source->timer_us);
		else if (member->is_exclude)
			*source = (struct source_record){.address = source->address};
		else
			delete_source(member, source);
	}
	return next_us;
}

/* Expires timers, sends due queries and updates the flows. May free the member and its group. */
static void update(struct group_state *member)
{
	struct group *group = member->group;
	struct link *link = member->link;
	uint64_t next_us = expire(member);

	if (member->query_due_us <= now_us(link))
		send_queries(member);
	if (!member->is_exclude && member->sources.count == 0)
		membership_member_free(member);
	else if (!member->key.is_static)
		timer_arm_at(link->tx.node->timers, &member->timer,
			     MIN(next_us, member->query_due_us));
	if (!membership_group_update(link->membership, group))
		count_drop(link, DROP_STATE_LIMIT);
}

static void on_timer(struct timer *timer)
{
	update(CONTAINER_OF(timer, struct group_state, timer));
}

/* "Send Q(G)" and "Send Q(G,S)" of section 6.6.3. */
static void send_q(struct group_state *member, uint64_t *timer_us, uint8_t *queries_left)
{
	const struct link *link = member->link;

	if (link->config->has_fast_leave) {
		*timer_us = 0;
	} else if (querier_is_us(link) && *timer_us > lmqt_from_now(link)) {
		*timer_us = lmqt_from_now(link);
		*queries_left = link->robustness;
		member->query_due_us = now_us(link);
	}
}

static void send_q_sources(struct group_state *member, bool in_record)
{
	MAP_FOREACH (struct source_record, source, &member->sources) {
		if (source->is_in_record == in_record)
			send_q(member, &source->timer_us, &source->queries_left);
	}
}

static struct source_record *add_source(struct group_state *member,
					const struct ip_address *address, uint64_t timer_us)
{
	struct port_usage *port = port_of(member->link);
	bool has_room =
		member->key.is_static || (member->sources.count < MAX_SOURCES_OF_GROUP &&
					  port->source_count < member->link->config->max_sources);
	struct source_record *source =
		has_room ? map_add(&member->sources, address, sizeof(*source)) : NULL;

	if (source == NULL) {
		count_drop(member->link, DROP_STATE_LIMIT);
		return NULL;
	}
	port->source_count += !member->key.is_static;
	source->timer_us = timer_us;
	return source;
}

/* Marks the listed sources. With `adds`, creates those missing, with the timer `new_end_us`. */
static void mark_sources(struct group_state *member, struct reader list, bool adds,
			 uint64_t new_end_us)
{
	struct ip_address address;

	MAP_FOREACH (struct source_record, source, &member->sources)
		source->is_in_record = false;
	while (next_source(&list, member->group->address.family, &address)) {
		struct source_record *source = map_find(&member->sources, &address);

		if (source == NULL && adds && ip_is_host(&address))
			source = add_source(member, &address, new_end_us);
		if (source != NULL)
			source->is_in_record = true;
	}
}

static void on_include(struct group_state *member, const struct group_record *record)
{
	mark_sources(member, record->sources, true, 0);
	MAP_FOREACH (struct source_record, source, &member->sources) {
		if (source->is_in_record)
			source->timer_us = gmi_from_now(member->link);
	}
	if (record->type != CHANGE_TO_INCLUDE)
		return;
	send_q_sources(member, false);
	if (member->is_exclude)
		send_q(member, &member->group_timer_us, &member->queries_left);
}

static void on_exclude(struct group_state *member, const struct group_record *record)
{
	bool is_change = record->type == CHANGE_TO_EXCLUDE;
	uint64_t new_end_us = is_change ? member->group_timer_us : gmi_from_now(member->link);

	mark_sources(member, record->sources, true, member->is_exclude ? new_end_us : 0);
	MAP_FOREACH (struct source_record, source, &member->sources) {
		if (!source->is_in_record)
			delete_source(member, source);
	}
	if (is_change)
		send_q_sources(member, true);
	member->is_exclude = true;
	member->group_timer_us = gmi_from_now(member->link);
}

static void on_block(struct group_state *member, const struct group_record *record)
{
	mark_sources(member, record->sources, member->is_exclude, member->group_timer_us);
	send_q_sources(member, true);
}

/*
 * Section 7.3.2: in IGMPv2 mode, BLOCK and the sources of TO_EX are ignored. In IGMPv1 mode, TO_IN
 * is ignored too.
 */
static void apply(struct group_state *member, struct group_record record)
{
	uint8_t version = compat_mode(member->link, &member->older_host);

	if (is_exclude_record(&record)) {
		if (version < MEMBERSHIP_V3 && record.type == CHANGE_TO_EXCLUDE)
			record.sources.left = 0;
		on_exclude(member, &record);
	} else if (record.type == BLOCK_OLD_SOURCES) {
		if (version == MEMBERSHIP_V3)
			on_block(member, &record);
	} else if (record.type != CHANGE_TO_INCLUDE || version > MEMBERSHIP_V1) {
		on_include(member, &record);
	}
}

static struct group_state *find_member(const struct link *link, const struct ip_address *address,
				       bool is_static)
{
	const struct group *group = map_find(&link->membership->groups, address);

	return group == NULL ? NULL
			     : map_find(&group->members,
					&(struct group_state_key){link->tx.port, is_static});
}

static struct group_state *add_member(struct link *link, const struct ip_address *address,
				      bool is_static)
{
	struct group_state_key key = {link->tx.port, is_static};
	bool has_room = is_static || port_of(link)->group_count < link->config->max_groups;
	struct group *group = has_room ? membership_group_get(link->membership, address) : NULL;
	struct group_state *member =
		group != NULL ? map_add(&group->members, &key, sizeof(*member)) : NULL;

	if (member == NULL) {
		if (group != NULL)
			membership_group_update(link->membership, group);
		count_drop(link, DROP_STATE_LIMIT);
		return NULL;
	}
	*member = (struct group_state){.key = key,
				       .group = group,
				       .link = link,
				       .sources = MAP_KEYED_BY(struct ip_address),
				       .query_due_us = TIME_NEVER,
				       .timer.fire = on_timer,
				       .since_us = now_us(link)};
	port_of(link)->group_count += !is_static;
	notify(member, EVENT_MEMBER_JOINED);
	return member;
}

static bool is_allowed(const struct membership_config *config, const struct ip_address *group)
{
	for (size_t i = 0; i < config->allowed_group_count; i++) {
		if (prefix_contains(&config->allowed_groups[i], group))
			return true;
	}
	return config->allowed_groups == NULL;
}

bool membership_is_allowed(const struct group_state *member)
{
	const struct tx_interface *tx = &member->link->tx;

	return port_has_hosts(tx->node->ports[tx->port].config) &&
	       is_allowed(member->link->config, &member->group->address);
}

/* SSM mapping: the source that the tree rule supplies for an any-source join, or NULL. */
static const struct ip_address *source_of_rule(const struct link *link,
					       const struct ip_address *group)
{
	const struct tree_rule *rule = tree_rule_for(&link->tx.node->settings->rules, group);

	return rule != NULL && rule->source.family != IP_NONE ? &rule->source : NULL;
}

/* Turns an EXCLUDE record into ALLOW for the mapped source, or BLOCK if it excludes that. */
static void narrow_to(struct group_record *record, const struct ip_address *source)
{
	struct ip_address excluded;

	record->type = ALLOW_NEW_SOURCES;
	while (next_source(&record->sources, source->family, &excluded)) {
		if (ip_equal(&excluded, source))
			record->type = BLOCK_OLD_SOURCES;
	}
	record->sources = reader_over(source->bytes, ip_size(source));
}

/* RFC 4604 sections 3.1, 3.5 and 3.7 */
static enum drop_reason admit(const struct link *link, struct group_record *record)
{
	const struct ip_address *source = source_of_rule(link, &record->group);

	if (!ip_is_multicast(&record->group))
		return DROP_BAD_MESSAGE;
	if (!is_allowed(link->config, &record->group))
		return DROP_GROUP_NOT_ALLOWED;
	if (source != NULL && is_exclude_record(record))
		narrow_to(record, source);
	if (source == NULL && link->config->enforces_ssm && ip_is_ssm_group(&record->group) &&
	    (is_exclude_record(record) || record->version < MEMBERSHIP_V3))
		return DROP_SSM_WITHOUT_SOURCE;
	return DROP_NONE;
}

void membership_receive_record(struct link *link, const struct ip_address *sender,
			       const struct group_record *received)
{
	struct group_record record = *received;

	/* Hosts report link-local groups too, for the sake of snooping switches. */
	if (record.type < MODE_IS_INCLUDE || record.type > BLOCK_OLD_SOURCES ||
	    (ip_is_multicast(&record.group) && !ip_is_routable_group(&record.group)))
		return;

	enum drop_reason reason = admit(link, &record);
	bool is_join = is_exclude_record(&record) ||
		       (record.type != BLOCK_OLD_SOURCES && record.sources.left > 0);
	struct group_state *member = find_member(link, &record.group, false);

	if (reason != DROP_NONE) {
		count_drop(link, reason);
		return;
	}
	if (member == NULL &&
	    (!is_join || (member = add_member(link, &record.group, false)) == NULL))
		return;
	if (is_join)
		member->reporter = *sender;
	if (is_join && record.version < MEMBERSHIP_V3)
		member->older_host.until_us[record.version] = gmi_from_now(link);
	apply(member, record);
	update(member);
}

/* Section 6.6.1: a specific query without the S flag lowers the timers that it asks about. */
void membership_receive_query(struct link *link, const struct query *query)
{
	struct group_state *member = find_member(link, &query->group, false);
	uint64_t end_us =
		now_us(link) +
		link->robustness * MAX(query->response_us, link->config->last_member_interval_us);

	if (member == NULL || query->suppress_flag)
		return;
	mark_sources(member, query->sources, false, 0);
	MAP_FOREACH (struct source_record, source, &member->sources) {
		if (source->is_in_record)
			source->timer_us = MIN(source->timer_us, end_us);
	}
	if (query->sources.left == 0)
		member->group_timer_us = MIN(member->group_timer_us, end_us);
	update(member);
}

void membership_extend_timers(const struct link *link, uint64_t until_us)
{
	struct group_state_key key = {.port = link->tx.port};

	MAP_FOREACH (struct group, group, &link->membership->groups) {
		struct group_state *member = map_find(&group->members, &key);

		if (member == NULL || member->link != link)
			continue;
		if (member->is_exclude)
			member->group_timer_us = MAX(member->group_timer_us, until_us);
		MAP_FOREACH (struct source_record, source, &member->sources) {
			if (source->timer_us != 0)
				source->timer_us = MAX(source->timer_us, until_us);
		}
	}
}

void membership_add_static(struct link *link, const struct channel *channel)
{
	const struct ip_address *source = channel->source.family != IP_NONE
						  ? &channel->source
						  : source_of_rule(link, &channel->group);
	struct group_state *member = find_member(link, &channel->group, true);

	if (member == NULL && (member = add_member(link, &channel->group, true)) == NULL)
		return;
	if (source == NULL) {
		member->is_exclude = true;
		member->group_timer_us = TIME_NEVER;
	} else if (map_find(&member->sources, source) == NULL) {
		add_source(member, source, TIME_NEVER);
	}
}
