/* The proxy's host side, on its upstream port (RFC 4605 section 4.1; RFC 3376 sections 5, 7.2). */
#include <stdlib.h>

#include "control/proto/membership/state.h"

#define UNSOLICITED_REPORT_INTERVAL_US US_PER_SECOND

struct upstream {
	const struct link *link;
	struct map subscriptions;
	uint8_t robustness;
	struct older_version_present older_querier;
	struct timer interface_timer;
	/* Records that are due together share one report, and are retransmitted together. */
	struct pending_report report;
	struct timer flush;
	uint64_t repeat_at_us;
};

struct filter_entry {
	struct ip_address address;
	bool is_listed;
	bool is_queried;
	uint8_t reports_left;
};

struct subscription {
	struct ip_address group;
	struct upstream *upstream;
	bool is_exclude;
	struct map sources; /* of struct filter_entry */
	size_t listed_count;
	uint8_t mode_reports_left;
	struct timer change;
	struct timer group_timer;
	bool is_source_response;
};

static struct timer_queue *timers_of(const struct upstream *upstream)
{
	return upstream->link->tx.node->timers;
}

static uint64_t random_delay_us(const struct upstream *upstream, uint64_t max_us)
{
	return random_below(&upstream->link->tx.node->random, max_us);
}

uint8_t membership_host_version(const struct upstream *upstream)
{
	return compat_mode(upstream->link, &upstream->older_querier);
}

size_t membership_host_group_count(const struct upstream *upstream)
{
	return upstream->subscriptions.count;
}

static bool is_joined(const struct subscription *subscription)
{
	return subscription->is_exclude || subscription->listed_count > 0;
}

static void on_flush(struct timer *timer)
{
	struct upstream *upstream = CONTAINER_OF(timer, struct upstream, flush);

	membership_report_flush(&upstream->link->tx, &upstream->report);
}

/* Which sources a record lists. */
enum selection {
	ALL_LISTED,
	NEWLY_ALLOWED,
	NEWLY_BLOCKED,
	QUERIED_AND_WANTED,
};

static bool is_selected(const struct subscription *subscription, const struct filter_entry *entry,
			enum selection selection)
{
	bool is_wanted = entry->is_listed != subscription->is_exclude;

	if (selection == ALL_LISTED)
		return entry->is_listed;
	if (selection == QUERIED_AND_WANTED)
		return entry->is_queried && is_wanted;
	return entry->reports_left > 0 && is_wanted == (selection == NEWLY_ALLOWED);
}

/* An empty record is sent only if it stands for the whole source list. */
static void add_record(struct subscription *subscription, enum record_type type,
		       enum selection selection)
{
	struct upstream *upstream = subscription->upstream;
	size_t size = (subscription->sources.count + 1) * ip_size(&subscription->group);
	struct writer list = writer_over(malloc(size), size);

	if (list.start == NULL)
		return;
	MAP_FOREACH (struct filter_entry, entry, &subscription->sources) {
		if (is_selected(subscription, entry, selection))
			ip_write(&list, &entry->address);
	}
	if (list.length > 0 || selection == ALL_LISTED)
		membership_report_add(&upstream->link->tx, &upstream->report,
				      &(struct group_record){MEMBERSHIP_V3, type,
							     subscription->group,
							     reader_over(list.start, list.length)});
	timer_arm_within(timers_of(upstream), &upstream->flush, 0);
	free(list.start);
}

static void report_in_older_version(const struct subscription *subscription)
{
	const struct upstream *upstream = subscription->upstream;

	if (is_joined(subscription) || membership_host_version(upstream) > MEMBERSHIP_V1)
		membership_send_old_report(&upstream->link->tx, membership_host_version(upstream),
					   &subscription->group, !is_joined(subscription));
}

static void report_current_state(struct subscription *subscription)
{
	if (!is_joined(subscription))
		return;
	if (membership_host_version(subscription->upstream) < MEMBERSHIP_V3)
		report_in_older_version(subscription);
	else
		add_record(subscription,
			   subscription->is_exclude ? MODE_IS_EXCLUDE : MODE_IS_INCLUDE,
			   ALL_LISTED);
}

static void report_change(struct subscription *subscription)
{
	if (membership_host_version(subscription->upstream) < MEMBERSHIP_V3) {
		report_in_older_version(subscription);
	} else if (subscription->mode_reports_left > 0) {
		add_record(subscription,
			   subscription->is_exclude ? CHANGE_TO_EXCLUDE : CHANGE_TO_INCLUDE,
			   ALL_LISTED);
	} else {
		add_record(subscription, ALLOW_NEW_SOURCES, NEWLY_ALLOWED);
		add_record(subscription, BLOCK_OLD_SOURCES, NEWLY_BLOCKED);
	}
}

static void free_subscription(struct subscription *subscription)
{
	timer_cancel(timers_of(subscription->upstream), &subscription->change);
	timer_cancel(timers_of(subscription->upstream), &subscription->group_timer);
	map_clear(&subscription->sources, free);
	map_delete(&subscription->upstream->subscriptions, subscription);
}

static void drop_if_unused(struct subscription *subscription, struct filter_entry *entry)
{
	if (!entry->is_listed && !entry->is_queried && entry->reports_left == 0)
		map_delete(&subscription->sources, entry);
}

static void on_change(struct timer *timer)
{
	struct subscription *subscription = CONTAINER_OF(timer, struct subscription, change);
	struct upstream *upstream = subscription->upstream;
	struct timer_queue *timers = timers_of(upstream);

	report_change(subscription);

	bool has_more =
		subscription->mode_reports_left > 0 && --subscription->mode_reports_left > 0;

	MAP_FOREACH (struct filter_entry, entry, &subscription->sources) {
		has_more |= entry->reports_left > 0 && --entry->reports_left > 0;
		drop_if_unused(subscription, entry);
	}
	if (upstream->repeat_at_us <= timers->now_us)
		upstream->repeat_at_us = timers->now_us + 1 +
					 random_delay_us(upstream, UNSOLICITED_REPORT_INTERVAL_US);
	if (has_more)
		timer_arm_at(timers, timer, upstream->repeat_at_us);
	else if (!is_joined(subscription))
		free_subscription(subscription);
}

static void on_group_timer(struct timer *timer)
{
	struct subscription *subscription = CONTAINER_OF(timer, struct subscription, group_timer);

	if (subscription->is_source_response &&
	    membership_host_version(subscription->upstream) == MEMBERSHIP_V3)
		add_record(subscription, MODE_IS_INCLUDE, QUERIED_AND_WANTED);
	else
		report_current_state(subscription);
	MAP_FOREACH (struct filter_entry, entry, &subscription->sources) {
		entry->is_queried = false;
		drop_if_unused(subscription, entry);
	}
}

static void on_interface_timer(struct timer *timer)
{
	struct upstream *upstream = CONTAINER_OF(timer, struct upstream, interface_timer);

	MAP_FOREACH (struct subscription, subscription, &upstream->subscriptions)
		report_current_state(subscription);
}

static struct filter_entry *entry_for(struct subscription *subscription,
				      const struct ip_address *source)
{
	struct filter_entry *entry = map_find(&subscription->sources, source);

	return entry != NULL ? entry : map_add(&subscription->sources, source, sizeof(*entry));
}

static bool belongs_on_list(const struct group *group, const struct ip_address *source)
{
	const struct merged_source *merged = map_find(&group->merged_sources, source);

	return merged != NULL && merged->is_wanted != group->wants_any_source;
}

static bool is_wanted(const struct group *group)
{
	MAP_FOREACH (struct merged_source, merged, &group->merged_sources) {
		if (merged->is_wanted)
			return true;
	}
	return group->wants_any_source;
}

static struct subscription *subscription_for(struct upstream *upstream, const struct group *group)
{
	struct subscription *subscription = map_find(&upstream->subscriptions, group);

	if (subscription != NULL || !is_wanted(group))
		return subscription;
	subscription = map_add(&upstream->subscriptions, group, sizeof(*subscription));
	if (subscription != NULL)
		*subscription = (struct subscription){.group = group->address,
						      .upstream = upstream,
						      .sources = MAP_KEYED_BY(struct ip_address),
						      .change.fire = on_change,
						      .group_timer.fire = on_group_timer};
	return subscription;
}

void membership_host_update(struct upstream *upstream, const struct group *group)
{
	struct subscription *subscription = subscription_for(upstream, group);

	if (subscription == NULL)
		return;

	bool has_changed = subscription->is_exclude != group->wants_any_source;

	if (has_changed)
		subscription->mode_reports_left = upstream->robustness;
	subscription->is_exclude = group->wants_any_source;
	MAP_FOREACH (struct merged_source, merged, &group->merged_sources) {
		if (belongs_on_list(group, &merged->address))
			entry_for(subscription, &merged->address);
	}
	MAP_FOREACH (struct filter_entry, entry, &subscription->sources) {
		if (entry->is_listed == belongs_on_list(group, &entry->address))
			continue;
		entry->is_listed = !entry->is_listed;
		entry->reports_left = upstream->robustness;
		subscription->listed_count += entry->is_listed ? 1 : -1;
		has_changed = true;
	}
	if (has_changed)
		timer_arm(timers_of(upstream), &subscription->change, 0);
}

/* Section 5.2, rules 3 to 5. If too many sources are queried, respond for the whole group. */
static void schedule_response(struct subscription *subscription, const struct query *query)
{
	struct upstream *upstream = subscription->upstream;
	struct reader sources = query->sources;
	struct ip_address source;

	subscription->is_source_response =
		sources.left > 0 &&
		(subscription->is_source_response || !timer_is_armed(&subscription->group_timer));
	while (subscription->is_source_response &&
	       next_source(&sources, subscription->group.family, &source)) {
		bool has_room = subscription->sources.count <
				subscription->listed_count + MAX_SOURCES_OF_GROUP;
		struct filter_entry *entry = has_room ? entry_for(subscription, &source) : NULL;

		subscription->is_source_response = entry != NULL;
		if (entry != NULL)
			entry->is_queried = true;
	}
	timer_arm_within(timers_of(upstream), &subscription->group_timer,
			 random_delay_us(upstream, query->response_us));
}

static void receive_query(struct upstream *upstream, const struct query *query)
{
	const struct membership_config *config = upstream->link->config;
	struct subscription *queried = map_find(&upstream->subscriptions, &query->group);
	uint64_t until_us = timers_of(upstream)->now_us +
			    upstream->robustness * config->query_interval_us +
			    config->query_response_us;

	if (query->robustness != 0)
		upstream->robustness = query->robustness;
	if (queried != NULL)
		schedule_response(queried, query);
	if (query->group.family != IP_NONE)
		return;
	if (query->version < MEMBERSHIP_V3)
		upstream->older_querier.until_us[query->version] = until_us;
	if (membership_host_version(upstream) == MEMBERSHIP_V3) {
		timer_arm_within(timers_of(upstream), &upstream->interface_timer,
				 random_delay_us(upstream, query->response_us));
		return;
	}
	MAP_FOREACH (struct subscription, subscription, &upstream->subscriptions)
		schedule_response(subscription, query);
}

/* Before IGMPv3, another host's report suppresses ours (RFC 2236 section 3). */
static void suppress_report(struct upstream *upstream, const struct group_record *record)
{
	struct subscription *subscription = map_find(&upstream->subscriptions, &record->group);

	if (subscription != NULL && record->version < MEMBERSHIP_V3 &&
	    record->type == MODE_IS_EXCLUDE && membership_host_version(upstream) < MEMBERSHIP_V3)
		timer_cancel(timers_of(upstream), &subscription->group_timer);
}

void membership_host_receive(struct upstream *upstream, struct membership_message *message)
{
	if (message->is_query)
		receive_query(upstream, &message->query);
	else if (membership_next_record(message))
		suppress_report(upstream, &message->record);
}

void membership_host_report_all(struct upstream *upstream)
{
	MAP_FOREACH (struct subscription, subscription, &upstream->subscriptions) {
		if (subscription->is_exclude)
			subscription->mode_reports_left = upstream->robustness;
		MAP_FOREACH (struct filter_entry, entry, &subscription->sources)
			entry->reports_left = upstream->robustness;
		timer_arm(timers_of(upstream), &subscription->change, 0);
	}
}

struct upstream *membership_host_start(const struct link *link)
{
	struct upstream *upstream = must_calloc(1, sizeof(*upstream));

	upstream->link = link;
	upstream->subscriptions = MAP_KEYED_BY(struct ip_address);
	upstream->robustness = link->config->robustness;
	upstream->interface_timer.fire = on_interface_timer;
	upstream->flush.fire = on_flush;
	return upstream;
}

void membership_host_stop(struct upstream *upstream)
{
	MAP_FOREACH (struct subscription, subscription, &upstream->subscriptions) {
		membership_host_update(upstream, &(struct group){.address = subscription->group});
		report_change(subscription);
		free_subscription(subscription);
	}
	on_flush(&upstream->flush);
	timer_cancel(timers_of(upstream), &upstream->flush);
	timer_cancel(timers_of(upstream), &upstream->interface_timer);
	free(upstream);
}
