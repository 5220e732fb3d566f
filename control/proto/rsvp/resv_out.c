/* The Resv that this router sends for a Path: RFC 3209 section 4, and RFC 4875 section 6. */
#include "control/proto/rsvp/state.h"

enum {
	LABEL_IS_GLOBAL = 0x01,
};

/* A filter spec as it is being written. */
struct reply {
	struct writer *out;
	const struct rsvp_group *group;
	const struct rsvp_message *path;
	bool records_route;
	size_t leaf_count;
};

static void put_route(const struct reply *reply, bool adds_self, struct reader below)
{
	const struct feed *feed = reply->group->feed;
	bool is_first = reply->leaf_count == 0;
	struct writer *out = reply->out;

	if (!reply->records_route || (below.left == 0 && (!adds_self || feed == NULL)))
		return;

	size_t start = rsvp_begin_object(out, is_first ? CLASS_RRO : CLASS_SRRO,
					 is_first ? TYPE_PLAIN : TYPE_SECONDARY);

	if (adds_self && feed != NULL) {
		rsvp_put_hop_subobject(out, neighbor_own_address(feed->neighbor), false);
		if (reply->path->attribute_flags & FLAG_RECORD_LABELS) {
			writer_copy(out,
				    (uint8_t[]){SUBOBJECT_LABEL, SUBOBJECT_SIZE, LABEL_IS_GLOBAL,
						TYPE_PLAIN},
				    4);
			writer_be32(out, feed->label);
		}
	}
	writer_copy(out, below.next, below.left);
	rsvp_end_object(out, start);
}

/* The first leaf's route goes before it, and each other's after it. */
static void put_leaf(struct reply *reply, uint32_t address, bool adds_self, struct reader below)
{
	if (reply->leaf_count == 0)
		put_route(reply, true, below);
	if (rsvp_is_p2mp(&reply->path->session))
		rsvp_put_number(reply->out, CLASS_S2L, address);
	if (reply->leaf_count > 0)
		put_route(reply, adds_self, below);
	reply->leaf_count++;
}

/* An answer that names no leaf is taken to be for all. */
static void put_leaves_of(struct reply *reply, const struct fork *fork)
{
	struct rsvp_message answer = rsvp_reread(RSVP_RESV, fork_answer(fork));
	struct reader leaves = answer.leaf_count > 0 ? answer.objects : advert_objects(fork->path);
	struct rsvp_leaf leaf;

	if (!rsvp_is_p2mp(&reply->path->session))
		put_leaf(reply, 0, true, answer.recorded_route);
	for (bool is_first = true;
	     rsvp_next_leaf(&leaves, is_first ? &answer.recorded_route : NULL, &leaf);
	     is_first = false) {
		if (rsvp_lists_leaf(advert_objects(fork->path), leaf.address))
			put_leaf(reply, leaf.address, is_first,
				 is_first || answer.leaf_count > 0 ? leaf.route
								   : (struct reader){0});
	}
}

/* Returns whether any leaf is reached. */
static bool put_filter(struct writer *out, const struct rsvp_group *group,
		       const struct rsvp_message *path, bool records_route)
{
	struct reply reply = {out, group, path, records_route && rsvp_has(path, CLASS_RRO), 0};
	struct reader leaves = path->objects;
	const struct fork *fork;

	rsvp_put_sender(out, CLASS_FILTER, &path->session, &path->sender);
	rsvp_put_number(out, CLASS_LABEL, group->feed != NULL ? group->feed->label : 0);
	LIST_FOREACH (fork, &group->forks, in_group) {
		if (fork->answer != NULL)
			put_leaves_of(&reply, fork);
	}
	if (group->ends_here && !rsvp_is_p2mp(&path->session))
		put_leaf(&reply, 0, true, (struct reader){0});
	for (struct rsvp_leaf leaf; group->ends_here && rsvp_next_leaf(&leaves, NULL, &leaf);) {
		if (leaf.address != 0 && node_has_address(node_of(group->lsp->rsvp), leaf.address))
			put_leaf(&reply, leaf.address, true, (struct reader){0});
	}
	return reply.leaf_count > 0;
}

/*
 * In shared-explicit style a Resv's list of senders replaces the last (RFC 2205 section 3.1.4), so
 * the point-to-point LSPs of a session that come from one neighbour share one.
 */
static struct rsvp_group *sibling_in(const struct lsp *lsp, const struct rsvp_group *group)
{
	if (lsp == group->lsp)
		return map_find(&lsp->groups, &group->key);
	if (rsvp_is_p2mp(&lsp->key.session) || !lsp->is_shared || !group->lsp->is_shared ||
	    group->feed == NULL ||
	    node_of(lsp->rsvp)->ports[group->feed->id.port].config->sends_single_s2l)
		return NULL;
	return map_find(&lsp->groups, &group->key);
}

static void begin(struct rsvp_draft *draft, uint8_t type, const struct rsvp_group *group,
		  const struct rsvp_message *path)
{
	group_begin_upward(group, draft, type);
	rsvp_put_pair(&draft->objects, CLASS_HOP, TYPE_PLAIN,
		      group->feed != NULL ? neighbor_own_address(group->feed->neighbor) : 0,
		      path->hop_handle);
}

static void put_style(struct writer *out, const struct lsp *lsp)
{
	rsvp_put_number(out, CLASS_STYLE,
			lsp->is_shared ? STYLE_SHARED_EXPLICIT : STYLE_FIXED_FILTER);
}

/* What has come from below and must go on: wishes for a ResvConf, and unknown objects. */
static void put_from_below(struct writer *out, const struct rsvp_group *group)
{
	const struct rsvp *rsvp = group->lsp->rsvp;
	uint32_t confirm_to = 0;
	const struct fork *fork;

	LIST_FOREACH (fork, &group->forks, in_group) {
		if (fork->confirm_to != 0)
			confirm_to = confirm_to == 0 ? fork->confirm_to : node_of(rsvp)->id;
	}
	if (confirm_to != 0)
		rsvp_put_number(out, CLASS_CONFIRM, confirm_to);
	LIST_FOREACH (fork, &group->forks, in_group)
		rsvp_copy_passed_on(out, fork_answer(fork));
	if (group->annex_reading != NULL) {
		uint8_t bytes[RSVP_LONGEST_ANNEX];
		struct writer answer = writer_over(bytes, sizeof(bytes));

		rsvp->annex_reader->answer(group->annex_reading, &answer);
		rsvp_put_private(out, TYPE_ANNEX_ANSWER, rsvp_written(&answer));
	}
}

static void write_resv(struct rsvp_draft *draft, const struct rsvp_group *speaker,
		       const struct rsvp_message *widest, bool records_route)
{
	const struct rsvp *rsvp = speaker->lsp->rsvp;
	struct writer *out = &draft->objects;

	begin(draft, RSVP_RESV, speaker, widest);
	rsvp_put_number(out, CLASS_TIME_VALUES,
			(uint32_t)(node_of(rsvp)->settings->rsvp.refresh_us / US_PER_MS));
	put_from_below(out, speaker);
	put_style(out, speaker->lsp);
	rsvp_put_traffic(out, CLASS_FLOWSPEC, &widest->traffic);
	MAP_FOREACH_UNDER (const struct lsp, lsp, &rsvp->lsps, &speaker->lsp->key.session) {
		const struct rsvp_group *group = sibling_in(lsp, speaker);

		if (group != NULL && group->is_answered) {
			struct rsvp_message path = group_path(group);

			put_filter(out, group, &path, records_route);
		}
	}
}

/* The sibling whose Resv speaks for all: the widest that is answered. NULL if none is. */
static struct rsvp_group *find_speaker(const struct rsvp_group *group)
{
	struct rsvp_group *speaker = NULL;

	MAP_FOREACH_UNDER (const struct lsp, lsp, &group->lsp->rsvp->lsps,
			   &group->lsp->key.session) {
		struct rsvp_group *sibling = sibling_in(lsp, group);

		if (sibling != NULL && sibling->is_answered &&
		    (speaker == NULL || lsp->bandwidth_kbps > speaker->lsp->bandwidth_kbps))
			speaker = sibling;
	}
	return speaker;
}

static void speak(const struct rsvp_group *group)
{
	struct rsvp_group *speaker = find_speaker(group);
	struct rsvp_draft draft;

	MAP_FOREACH_UNDER (const struct lsp, lsp, &group->lsp->rsvp->lsps,
			   &group->lsp->key.session) {
		struct rsvp_group *sibling = sibling_in(lsp, group);

		if (sibling != NULL && sibling != speaker)
			advert_drop(&sibling->resv);
	}
	if (speaker == NULL)
		return;

	struct rsvp_message path = group_path(speaker);

	write_resv(&draft, speaker, &path, true);
	if (draft.objects.overran)
		write_resv(&draft, speaker, &path, false);
	if (speaker->feed == NULL)
		group_send_upward(speaker, &draft);
	else if (!advert_set(&speaker->resv, speaker->feed->neighbor, &draft))
		speaker->has_failures = true;
}

void answer_withdraw(const struct rsvp_group *group)
{
	struct rsvp_message path = group_path(group);
	struct rsvp_draft draft;

	begin(&draft, RSVP_RESV_TEAR, group, &path);
	put_style(&draft.objects, group->lsp);
	rsvp_put_sender(&draft.objects, CLASS_FILTER, &path.session, &path.sender);
	group_send_upward(group, &draft);
}

static bool has_label(struct rsvp_group *group)
{
	struct rsvp_draft draft;

	if (group->feed == NULL || feed_label(group->feed) != 0)
		return true;
	group_begin_error(
		group, &draft,
		&(struct rsvp_error_spec){node_of(group->lsp->rsvp)->id, 0, ERROR_NO_LABEL_LEFT});
	group_send_upward(group, &draft);
	group->has_failures = true;
	return false;
}

void answer_settle(struct rsvp_group *group, const struct rsvp_message *path)
{
	bool was_answered = group->is_answered;

	group->is_answered =
		put_filter(&(struct writer){0}, group, path, false) && has_label(group);
	if (was_answered && !group->is_answered)
		answer_withdraw(group);
	speak(group);
}

void answer_touch_siblings(const struct lsp *lsp)
{
	MAP_FOREACH_UNDER (struct lsp, sibling, &lsp->rsvp->lsps, &lsp->key.session) {
		if (!rsvp_is_p2mp(&lsp->key.session))
			lsp_touch(sibling);
	}
}

void answer_send_again(struct rsvp_group *group)
{
	struct rsvp_group *speaker = group->is_answered ? find_speaker(group) : NULL;

	if (speaker != NULL && speaker->resv != NULL)
		advert_renew(speaker->resv);
}
