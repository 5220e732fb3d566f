/* The host that a proxy is on its upstream port (RFC 4605 section 4.1; RFC 3376 sections 5, 7.2).
 */
#include <stdlib.h>

#include "control/proto/membership/state.h"

#define REPEAT_WITHIN_US US_PER_SECOND

struct upstream {
	const struct link *link;
	struct map subscriptions;
	uint8_t robustness;
	uint64_t v1_querier_until_us;
	uint64_t v2_querier_until_us;
	struct timer general_answer;
	/* What is due at one moment goes in one report, and is repeated at one moment. */
	struct report report;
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
	struct timer answer;
	bool answers_for_sources;
};

static struct timer_queue *timers_of(const struct upstream *upstream)
{
	return upstream->link->outlet.node->timers;
}

static uint64_t random_delay_us(const struct upstream *upstream, uint64_t most_us)
{
	return random_below(&upstream->link->outlet.node->random, most_us);
}

uint8_t upstream_version(const struct upstream *upstream)
{
	uint64_t now_us = timers_of(upstream)->now_us;

	if (upstream->v1_querier_until_us > now_us)
		return MEMBERSHIP_V1;
	return MIN(upstream->link->version,
		   upstream->v2_querier_until_us > now_us ? MEMBERSHIP_V2 : MEMBERSHIP_V3);
}

size_t upstream_group_count(const struct upstream *upstream)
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

	message_flush_report(&upstream->link->outlet, &upstream->report);
}

typedef bool entry_test(const struct subscription *subscription, const struct filter_entry *entry);

static bool is_listed(const struct subscription *subscription, const struct filter_entry *entry)
{
	(void)subscription;
	return entry->is_listed;
}

static bool is_newly_allowed(const struct subscription *subscription,
			     const struct filter_entry *entry)
{
	return entry->reports_left > 0 && entry->is_listed != subscription->is_exclude;
}

static bool is_newly_blocked(const struct subscription *subscription,
			     const struct filter_entry *entry)
{
	return entry->reports_left > 0 && entry->is_listed == subscription->is_exclude;
}

static bool is_queried_and_wanted(const struct subscription *subscription,
				  const struct filter_entry *entry)
{
	return entry->is_queried && entry->is_listed != subscription->is_exclude;
}

/* Only a record of the whole list says anything when it is empty. */
static void report(struct subscription *subscription, enum record_type type, entry_test *test)
{
	struct upstream *upstream = subscription->upstream;
	size_t size = (subscription->sources.count + 1) * ip_size(&subscription->group);
	struct writer list = writer_over(malloc(size), size);

	if (list.start == NULL)
		return;
	MAP_FOREACH (struct filter_entry, entry, &subscription->sources) {
		if (test(subscription, entry))
			ip_write(&list, &entry->address);
	}
	if (list.length > 0 || test == is_listed)
		message_add_record(&upstream->link->outlet, &upstream->report,
				   &(struct record){MEMBERSHIP_V3, type, subscription->group,
						    reader_over(list.start, list.length)});
	timer_arm_within(timers_of(upstream), &upstream->flush, 0);
	free(list.start);
}

static void report_in_older_version(const struct subscription *subscription)
{
	const struct upstream *upstream = subscription->upstream;

	if (is_joined(subscription) || upstream_version(upstream) > MEMBERSHIP_V1)
		message_send_older_report(&upstream->link->outlet, upstream_version(upstream),
					  &subscription->group, !is_joined(subscription));
}

static void report_state(struct subscription *subscription)
{
	if (!is_joined(subscription))
		return;
	if (upstream_version(subscription->upstream) < MEMBERSHIP_V3)
		report_in_older_version(subscription);
	else
		report(subscription, subscription->is_exclude ? MODE_IS_EXCLUDE : MODE_IS_INCLUDE,
		       is_listed);
}

static void report_change(struct subscription *subscription)
{
	if (upstream_version(subscription->upstream) < MEMBERSHIP_V3) {
		report_in_older_version(subscription);
	} else if (subscription->mode_reports_left > 0) {
		report(subscription,
		       subscription->is_exclude ? CHANGE_TO_EXCLUDE : CHANGE_TO_INCLUDE, is_listed);
	} else {
		report(subscription, ALLOW_NEW_SOURCES, is_newly_allowed);
		report(subscription, BLOCK_OLD_SOURCES, is_newly_blocked);
	}
}

static void free_subscription(struct subscription *subscription)
{
	timer_cancel(timers_of(subscription->upstream), &subscription->change);
	timer_cancel(timers_of(subscription->upstream), &subscription->answer);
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
		upstream->repeat_at_us =
			timers->now_us + 1 + random_delay_us(upstream, REPEAT_WITHIN_US);
	if (has_more)
		timer_arm_at(timers, timer, upstream->repeat_at_us);
	else if (!is_joined(subscription))
		free_subscription(subscription);
}

static void on_answer(struct timer *timer)
{
	struct subscription *subscription = CONTAINER_OF(timer, struct subscription, answer);

	if (subscription->answers_for_sources &&
	    upstream_version(subscription->upstream) == MEMBERSHIP_V3)
		report(subscription, MODE_IS_INCLUDE, is_queried_and_wanted);
	else
		report_state(subscription);
	MAP_FOREACH (struct filter_entry, entry, &subscription->sources) {
		entry->is_queried = false;
		drop_if_unused(subscription, entry);
	}
}

static void on_general_answer(struct timer *timer)
{
	struct upstream *upstream = CONTAINER_OF(timer, struct upstream, general_answer);

	MAP_FOREACH (struct subscription, subscription, &upstream->subscriptions)
		report_state(subscription);
}

static struct filter_entry *entry_for(struct subscription *subscription,
				      const struct ip_address *source)
{
	struct filter_entry *entry = map_find(&subscription->sources, source);

	return entry != NULL ? entry : map_add(&subscription->sources, source, sizeof(*entry));
}

static bool belongs_on_list(const struct group *group, const struct ip_address *source)
{
	const struct named_source *named = map_find(&group->named_sources, source);

	return named != NULL && named->is_wanted != group->wants_any_source;
}

static bool is_wanted(const struct group *group)
{
	MAP_FOREACH (struct named_source, named, &group->named_sources) {
		if (named->is_wanted)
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
						      .answer.fire = on_answer};
	return subscription;
}

void upstream_update(struct upstream *upstream, const struct group *group)
{
	struct subscription *subscription = subscription_for(upstream, group);

	if (subscription == NULL)
		return;

	bool has_changed = subscription->is_exclude != group->wants_any_source;

	if (has_changed)
		subscription->mode_reports_left = upstream->robustness;
	subscription->is_exclude = group->wants_any_source;
	MAP_FOREACH (struct named_source, named, &group->named_sources) {
		if (belongs_on_list(group, &named->address))
			entry_for(subscription, &named->address);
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

/* Section 5.2, rules 3 to 5. With too many sources to note, the answer is for the whole group. */
static void plan_answer(struct subscription *subscription, const struct query *query)
{
	struct upstream *upstream = subscription->upstream;
	struct reader sources = query->sources;
	struct ip_address source;

	subscription->answers_for_sources =
		sources.left > 0 &&
		(subscription->answers_for_sources || !timer_is_armed(&subscription->answer));
	while (subscription->answers_for_sources &&
	       message_next_source(&sources, subscription->group.family, &source)) {
		bool has_room = subscription->sources.count <
				subscription->listed_count + MAX_SOURCES_OF_GROUP;
		struct filter_entry *entry = has_room ? entry_for(subscription, &source) : NULL;

		subscription->answers_for_sources = entry != NULL;
		if (entry != NULL)
			entry->is_queried = true;
	}
	timer_arm_within(timers_of(upstream), &subscription->answer,
			 random_delay_us(upstream, query->response_us));
}

static void hear_query(struct upstream *upstream, const struct query *query)
{
	const struct membership_config *config = upstream->link->config;
	struct subscription *asked = map_find(&upstream->subscriptions, &query->group);
	uint64_t until_us = timers_of(upstream)->now_us +
			    upstream->robustness * config->query_interval_us +
			    config->query_response_us;

	if (query->robustness != 0)
		upstream->robustness = query->robustness;
	if (asked != NULL)
		plan_answer(asked, query);
	if (query->group.family != IP_NONE)
		return;
	if (query->version < MEMBERSHIP_V3)
		*(query->version == MEMBERSHIP_V1 ? &upstream->v1_querier_until_us
						  : &upstream->v2_querier_until_us) = until_us;
	if (upstream_version(upstream) == MEMBERSHIP_V3) {
		timer_arm_within(timers_of(upstream), &upstream->general_answer,
				 random_delay_us(upstream, query->response_us));
		return;
	}
	MAP_FOREACH (struct subscription, subscription, &upstream->subscriptions)
		plan_answer(subscription, query);
}

/* In the older versions one host answers for all (RFC 2236 section 3). */
static void hear_other_host(struct upstream *upstream, const struct record *record)
{
	struct subscription *subscription = map_find(&upstream->subscriptions, &record->group);

	if (subscription != NULL && record->version < MEMBERSHIP_V3 &&
	    record->type == MODE_IS_EXCLUDE && upstream_version(upstream) < MEMBERSHIP_V3)
		timer_cancel(timers_of(upstream), &subscription->answer);
}

void upstream_hear(struct upstream *upstream, struct message *message)
{
	if (message->is_query)
		hear_query(upstream, &message->query);
	else if (message_next_record(message))
		hear_other_host(upstream, &message->record);
}

void upstream_report_again(struct upstream *upstream)
{
	MAP_FOREACH (struct subscription, subscription, &upstream->subscriptions) {
		if (subscription->is_exclude)
			subscription->mode_reports_left = upstream->robustness;
		MAP_FOREACH (struct filter_entry, entry, &subscription->sources)
			entry->reports_left = upstream->robustness;
		timer_arm(timers_of(upstream), &subscription->change, 0);
	}
}

struct upstream *upstream_start(const struct link *link)
{
	struct upstream *upstream = must_calloc(1, sizeof(*upstream));

	upstream->link = link;
	upstream->subscriptions = MAP_KEYED_BY(struct ip_address);
	upstream->robustness = link->config->robustness;
	upstream->general_answer.fire = on_general_answer;
	upstream->flush.fire = on_flush;
	return upstream;
}

void upstream_stop(struct upstream *upstream)
{
	MAP_FOREACH (struct subscription, subscription, &upstream->subscriptions) {
		upstream_update(upstream, &(struct group){.address = subscription->group});
		report_change(subscription);
		free_subscription(subscription);
	}
	on_flush(&upstream->flush);
	timer_cancel(timers_of(upstream), &upstream->flush);
	timer_cancel(timers_of(upstream), &upstream->general_answer);
	free(upstream);
}
