/* One port's state for one group: the tables of RFC 3376 sections 6.4 to 6.6 and 7.3.2. */
#include <stdlib.h>

#include "control/proto/membership/state.h"

static uint64_t now_us(const struct link *link)
{
	return node_now_us(link->outlet.node);
}

static struct port_state *port_of(const struct link *link)
{
	return &link->membership->ports[link->outlet.port];
}

static void refuse(const struct link *link, enum drop_reason reason)
{
	node_count_drop(link->outlet.node, link->outlet.port, reason);
}

/* When what is reported now runs out: the Group Membership Interval from now. */
static uint64_t report_end_us(const struct link *link)
{
	return now_us(link) + link->robustness * link->query_interval_us +
	       link->config->query_response_us;
}

/* When what is queried now runs out: the Last Member Query Time from now. */
static uint64_t query_end_us(const struct link *link)
{
	return now_us(link) + link->robustness * link->config->last_member_interval_us;
}

uint8_t member_version(const struct member *member)
{
	if (member->v1_host_until_us > now_us(member->link))
		return MEMBERSHIP_V1;
	return MIN(member->link->version,
		   member->v2_host_until_us > now_us(member->link) ? MEMBERSHIP_V2 : MEMBERSHIP_V3);
}

static void delete_source(struct member *member, struct source *source)
{
	port_of(member->link)->source_count -= !member->key.is_static;
	map_delete(&member->sources, source);
}

static void tell_of(const struct member *member, enum event_type type)
{
	const struct outlet *outlet = &member->link->outlet;

	node_notify(outlet->node,
		    (struct node_event){.type = type,
					.port = outlet->node->ports[outlet->port].config->name,
					.channel.group = member->group->address});
}

void member_empty(struct member *member)
{
	member->is_exclude = false;
	MAP_FOREACH (struct source, source, &member->sources)
		delete_source(member, source);
}

void member_free(struct member *member)
{
	tell_of(member, EVENT_MEMBER_LEFT);
	member_empty(member);
	port_of(member->link)->group_count -= !member->key.is_static;
	timer_cancel(member->link->outlet.node->timers, &member->timer);
	map_delete(&member->group->members, member);
}

/* Those whose timers a report has raised again go in a query that other routers do not heed. */
static bool query_sources(struct member *member, bool are_raised)
{
	uint8_t bytes[MAX_SOURCES_OF_GROUP * 16];
	struct writer list = writer_over(bytes, sizeof(bytes));
	struct query query =
		querier_query(member->link, member->link->config->last_member_interval_us);
	bool has_more = false;

	MAP_FOREACH (struct source, source, &member->sources) {
		if (source->queries_left == 0 ||
		    (source->expires_us > query_end_us(member->link)) != are_raised)
			continue;
		ip_write(&list, &source->address);
		has_more |= --source->queries_left > 0;
	}
	query.group = member->group->address;
	query.sources = reader_over(bytes, list.length);
	query.suppresses_routers = are_raised;
	if (list.length > 0)
		message_send_query(&member->link->outlet, &query);
	return has_more;
}

/* They are finished even if we have lost the election since (RFC 2236 section 3). */
static void send_queries(struct member *member)
{
	const struct link *link = member->link;
	struct query query = querier_query(link, link->config->last_member_interval_us);
	bool has_more = query_sources(member, true);

	has_more |= query_sources(member, false);
	if (member->queries_left > 0) {
		query.group = member->group->address;
		query.suppresses_routers = member->expires_us > query_end_us(link);
		message_send_query(&link->outlet, &query);
		has_more |= --member->queries_left > 0;
	}
	member->query_due_us =
		has_more ? now_us(link) + link->config->last_member_interval_us : TIME_NEVER;
}

/* Sections 6.3 and 6.5. Returns when the next timer runs out. */
static uint64_t expire(struct member *member)
{
	member->is_exclude &= member->expires_us > now_us(member->link);

	uint64_t next_us = member->is_exclude ? member->expires_us : TIME_NEVER;

	MAP_FOREACH (struct source, source, &member->sources) {
		if (source->expires_us > now_us(member->link))
			next_us = MIN(next_us, source->expires_us);
		else if (member->is_exclude)
			*source = (struct source){.address = source->address};
		else
			delete_source(member, source);
	}
	return next_us;
}

/* Does all that is due, and may free the member and its group. */
static void settle(struct member *member)
{
	struct group *group = member->group;
	struct link *link = member->link;
	uint64_t next_us = expire(member);

	if (member->query_due_us <= now_us(link))
		send_queries(member);
	if (!member->is_exclude && member->sources.count == 0)
		member_free(member);
	else if (!member->key.is_static)
		timer_arm_at(link->outlet.node->timers, &member->timer,
			     MIN(next_us, member->query_due_us));
	if (!group_update(link->membership, group))
		refuse(link, DROP_STATE_LIMIT);
}

static void on_timer(struct timer *timer)
{
	settle(CONTAINER_OF(timer, struct member, timer));
}

/* "Send Q(G)" and "Send Q(G,S)" of section 6.6.3. */
static void doubt(struct member *member, uint64_t *expires_us, uint8_t *queries_left)
{
	const struct link *link = member->link;

	if (link->config->leaves_fast) {
		*expires_us = 0;
	} else if (querier_is_us(link) && *expires_us > query_end_us(link)) {
		*expires_us = query_end_us(link);
		*queries_left = link->robustness;
		member->query_due_us = now_us(link);
	}
}

static void doubt_sources(struct member *member, bool are_named)
{
	MAP_FOREACH (struct source, source, &member->sources) {
		if (source->is_named == are_named)
			doubt(member, &source->expires_us, &source->queries_left);
	}
}

static struct source *add_source(struct member *member, const struct ip_address *address,
				 uint64_t expires_us)
{
	struct port_state *port = port_of(member->link);
	bool has_room =
		member->key.is_static || (member->sources.count < MAX_SOURCES_OF_GROUP &&
					  port->source_count < member->link->config->max_sources);
	struct source *source =
		has_room ? map_add(&member->sources, address, sizeof(*source)) : NULL;

	if (source == NULL) {
		refuse(member->link, DROP_STATE_LIMIT);
		return NULL;
	}
	port->source_count += !member->key.is_static;
	source->expires_us = expires_us;
	return source;
}

/* Marks the record's sources. With `adds`, those that are new run out at `new_end_us`. */
static void name_sources(struct member *member, struct reader list, bool adds, uint64_t new_end_us)
{
	struct ip_address address;

	MAP_FOREACH (struct source, source, &member->sources)
		source->is_named = false;
	while (message_next_source(&list, member->group->address.family, &address)) {
		struct source *source = map_find(&member->sources, &address);

		if (source == NULL && adds && ip_is_host(&address))
			source = add_source(member, &address, new_end_us);
		if (source != NULL)
			source->is_named = true;
	}
}

static void on_include(struct member *member, const struct record *record)
{
	name_sources(member, record->sources, true, 0);
	MAP_FOREACH (struct source, source, &member->sources) {
		if (source->is_named)
			source->expires_us = report_end_us(member->link);
	}
	if (record->type != CHANGE_TO_INCLUDE)
		return;
	doubt_sources(member, false);
	if (member->is_exclude)
		doubt(member, &member->expires_us, &member->queries_left);
}

static void on_exclude(struct member *member, const struct record *record)
{
	bool is_change = record->type == CHANGE_TO_EXCLUDE;
	uint64_t new_end_us = is_change ? member->expires_us : report_end_us(member->link);

	name_sources(member, record->sources, true, member->is_exclude ? new_end_us : 0);
	MAP_FOREACH (struct source, source, &member->sources) {
		if (!source->is_named)
			delete_source(member, source);
	}
	if (is_change)
		doubt_sources(member, true);
	member->is_exclude = true;
	member->expires_us = report_end_us(member->link);
}

static void on_block(struct member *member, const struct record *record)
{
	name_sources(member, record->sources, member->is_exclude, member->expires_us);
	doubt_sources(member, true);
}

static bool is_exclude_record(const struct record *record)
{
	return record->type == MODE_IS_EXCLUDE || record->type == CHANGE_TO_EXCLUDE;
}

/* An older host cannot answer for single sources, nor an IGMPv1 host in time for a leave. */
static void apply(struct member *member, struct record record)
{
	uint8_t version = member_version(member);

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

static struct member *find_member(const struct link *link, const struct ip_address *address,
				  bool is_static)
{
	const struct group *group = map_find(&link->membership->groups, address);

	return group == NULL ? NULL
			     : map_find(&group->members,
					&(struct member_key){link->outlet.port, is_static});
}

static struct member *add_member(struct link *link, const struct ip_address *address,
				 bool is_static)
{
	struct member_key key = {link->outlet.port, is_static};
	bool has_room = is_static || port_of(link)->group_count < link->config->max_groups;
	struct group *group = has_room ? group_get(link->membership, address) : NULL;
	struct member *member =
		group != NULL ? map_add(&group->members, &key, sizeof(*member)) : NULL;

	if (member == NULL) {
		if (group != NULL)
			group_update(link->membership, group);
		refuse(link, DROP_STATE_LIMIT);
		return NULL;
	}
	*member = (struct member){.key = key,
				  .group = group,
				  .link = link,
				  .sources = MAP_KEYED_BY(struct ip_address),
				  .query_due_us = TIME_NEVER,
				  .timer.fire = on_timer,
				  .since_us = now_us(link)};
	port_of(link)->group_count += !is_static;
	tell_of(member, EVENT_MEMBER_JOINED);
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

bool member_is_allowed(const struct member *member)
{
	const struct outlet *outlet = &member->link->outlet;

	return port_has_hosts(outlet->node->ports[outlet->port].config) &&
	       is_allowed(member->link->config, &member->group->address);
}

/* The source that the tree rule gives to hosts that name none, or NULL. */
static const struct ip_address *source_of_rule(const struct link *link,
					       const struct ip_address *group)
{
	const struct tree_rule *rule = tree_rule_for(&link->outlet.node->settings->rules, group);

	return rule != NULL && rule->source.family != IP_NONE ? &rule->source : NULL;
}

/* Turns "all sources but these" into a wish for the one source, or against it. */
static void narrow_to(struct record *record, const struct ip_address *source)
{
	struct ip_address excluded;

	record->type = ALLOW_NEW_SOURCES;
	while (message_next_source(&record->sources, source->family, &excluded)) {
		if (ip_equal(&excluded, source))
			record->type = BLOCK_OLD_SOURCES;
	}
	record->sources = reader_over(source->bytes, ip_size(source));
}

/* RFC 4604 sections 3.1, 3.5 and 3.7 */
static enum drop_reason admit(const struct link *link, struct record *record)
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

void member_hear_record(struct link *link, const struct ip_address *sender,
			const struct record *heard)
{
	struct record record = *heard;

	/* Hosts report link-local groups too, for the sake of snooping switches. */
	if (record.type < MODE_IS_INCLUDE || record.type > BLOCK_OLD_SOURCES ||
	    (ip_is_multicast(&record.group) && !ip_is_routable_group(&record.group)))
		return;

	enum drop_reason reason = admit(link, &record);
	bool is_join = is_exclude_record(&record) ||
		       (record.type != BLOCK_OLD_SOURCES && record.sources.left > 0);
	struct member *member = find_member(link, &record.group, false);

	if (reason != DROP_NONE) {
		refuse(link, reason);
		return;
	}
	if (member == NULL &&
	    (!is_join || (member = add_member(link, &record.group, false)) == NULL))
		return;
	if (is_join)
		member->reporter = *sender;
	if (is_join && record.version < MEMBERSHIP_V3)
		*(record.version == MEMBERSHIP_V1 ? &member->v1_host_until_us
						  : &member->v2_host_until_us) =
			report_end_us(link);
	apply(member, record);
	settle(member);
}

/* Section 6.6.1: the querier is asking whether anyone is left. */
void member_hear_query(struct link *link, const struct query *query)
{
	struct member *member = find_member(link, &query->group, false);
	uint64_t end_us =
		now_us(link) +
		link->robustness * MAX(query->response_us, link->config->last_member_interval_us);

	if (member == NULL || query->suppresses_routers)
		return;
	name_sources(member, query->sources, false, 0);
	MAP_FOREACH (struct source, source, &member->sources) {
		if (source->is_named)
			source->expires_us = MIN(source->expires_us, end_us);
	}
	if (query->sources.left == 0)
		member->expires_us = MIN(member->expires_us, end_us);
	settle(member);
}

void member_hold_all_on(const struct link *link, uint64_t until_us)
{
	struct member_key key = {.port = link->outlet.port};

	MAP_FOREACH (struct group, group, &link->membership->groups) {
		struct member *member = map_find(&group->members, &key);

		if (member == NULL || member->link != link)
			continue;
		if (member->is_exclude)
			member->expires_us = MAX(member->expires_us, until_us);
		MAP_FOREACH (struct source, source, &member->sources) {
			if (source->expires_us != 0)
				source->expires_us = MAX(source->expires_us, until_us);
		}
	}
}

void member_add_static(struct link *link, const struct channel *channel)
{
	const struct ip_address *source = channel->source.family != IP_NONE
						  ? &channel->source
						  : source_of_rule(link, &channel->group);
	struct member *member = find_member(link, &channel->group, true);

	if (member == NULL && (member = add_member(link, &channel->group, true)) == NULL)
		return;
	if (source == NULL) {
		member->is_exclude = true;
		member->expires_us = TIME_NEVER;
	} else if (map_find(&member->sources, source) == NULL) {
		add_source(member, source, TIME_NEVER);
	}
}
