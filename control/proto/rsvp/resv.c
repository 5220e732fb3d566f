/* Resv, ResvTear, ResvErr and ResvConf as they arrive. */
#include <stdlib.h>

#include "control/proto/rsvp/state.h"

/* Up to the flow descriptor. `message` gives the session and the style. */
static void begin_downward(struct rsvp_draft *draft, uint8_t type, const struct neighbor *neighbor,
			   const struct rsvp_message *message, const struct rsvp_error_spec *error,
			   uint32_t confirm_to)
{
	struct writer *out = &draft->objects;

	neighbor_begin(neighbor, draft, type);
	rsvp_copy_class(out, message->objects, CLASS_SESSION);
	if (type == RSVP_RESV_ERR)
		rsvp_put_pair(out, CLASS_HOP, TYPE_PLAIN, neighbor_own_address(neighbor),
			      neighbor->id.port);
	rsvp_put_error(out, error);
	if (type == RSVP_RESV_CONF)
		rsvp_put_number(out, CLASS_CONFIRM, draft->to = confirm_to);
	rsvp_copy_class(out, message->objects, CLASS_STYLE);
	rsvp_put_traffic(out, CLASS_FLOWSPEC, &message->traffic);
}

void resv_refuse(struct neighbor *neighbor, const struct rsvp_message *resv,
		 const struct rsvp_flow *flow, uint32_t error)
{
	struct rsvp_draft draft;

	begin_downward(&draft, RSVP_RESV_ERR, neighbor, resv,
		       &(struct rsvp_error_spec){node_of(neighbor->rsvp)->id, 0, error}, 0);
	if (flow != NULL)
		rsvp_put_sender(&draft.objects, CLASS_FILTER, &resv->session, &flow->sender);
	else
		rsvp_copy_class(&draft.objects, resv->objects, CLASS_FILTER);
	rsvp_copy_class(&draft.objects, flow != NULL ? flow->objects : resv->objects, CLASS_S2L);
	advert_send_once(neighbor, &draft);
}

static void send_down(struct fork *fork, uint8_t type, const struct rsvp_message *message,
		      const struct rsvp_error_spec *error)
{
	const struct lsp *lsp = fork->branch->lsp;
	struct rsvp_sender sender = lsp_sender(lsp, fork->key.sub_group);
	struct rsvp_draft draft;

	begin_downward(&draft, type, fork->branch->neighbor, message, error, fork->confirm_to);
	rsvp_put_sender(&draft.objects, CLASS_FILTER, &lsp->key.session, &sender);
	rsvp_copy_class(&draft.objects, advert_objects(fork->path), CLASS_S2L);
	advert_send_once(fork->branch->neighbor, &draft);
	if (type == RSVP_RESV_CONF) {
		fork->confirm_to = 0;
		rsvp_group_touch(fork->group);
	}
}

static bool is_usable_label(const struct rsvp_message *flow)
{
	return rsvp_has(flow, CLASS_LABEL) && flow->label <= LABEL_MAX &&
	       (flow->label >= LABEL_FIRST_UNRESERVED || flow->label == LABEL_IMPLICIT_NULL ||
		label_is_explicit_null(flow->label));
}

/* Returns false if memory ran out. */
static bool keep_answer(struct fork *fork, const struct rsvp_message *resv, struct reader flow)
{
	struct writer answer = writer_over(malloc(resv->objects.left), resv->objects.left);

	if (answer.start == NULL)
		return false;
	for (struct rsvp_object object; rsvp_next_object(&flow, &object);) {
		if (object.class == CLASS_RRO || object.class == CLASS_S2L ||
		    object.class == CLASS_SRRO)
			rsvp_put_object(&answer, &object);
	}
	rsvp_copy_passed_on(&answer, resv->objects);
	if (fork->answer == NULL || !reader_equal(fork_answer(fork), rsvp_written(&answer)))
		rsvp_group_touch(fork->group);
	fork->branch->answered_count += fork->answer == NULL;
	free(fork->answer);
	fork->answer = answer.start;
	fork->answer_length = answer.length;
	return true;
}

static uint32_t take_flow(struct fork *fork, struct neighbor *neighbor,
			  const struct rsvp_message *resv, struct reader objects)
{
	struct rsvp_message flow = rsvp_reread(RSVP_RESV, objects);
	struct branch *branch = fork->branch;
	bool is_news = branch->answered_count == 0 || branch->label != flow.label;
	enum lease_age age = lease_judge(&fork->lease, resv);

	if (age == LEASE_OVERTAKEN)
		return ERROR_NONE;
	if (!is_usable_label(&flow))
		return ERROR_BAD_LABEL;
	if (!lease_grant(&fork->lease, neighbor, resv) || !keep_answer(fork, resv, objects))
		return ERROR_SYSTEM;
	advert_note_answer(fork->path);
	branch->label = flow.label;
	if (is_news)
		lsp_publish(branch->lsp);
	if (age == LEASE_NEWER && resv->confirm_to != 0) {
		fork->confirm_to = resv->confirm_to;
		rsvp_group_touch(fork->group);
		if (branch->lsp->head != NULL)
			send_down(fork, RSVP_RESV_CONF, resv,
				  &(struct rsvp_error_spec){.node = branch->lsp->key.sender});
	}
	return ERROR_NONE;
}

void resv_hear(struct neighbor *neighbor, const struct rsvp_message *resv)
{
	struct reader objects = resv->objects;
	bool has_session = map_next_under(&neighbor->rsvp->lsps, &resv->session,
					  sizeof(resv->session), NULL) != NULL;

	if (resv->style != STYLE_FIXED_FILTER && resv->style != STYLE_SHARED_EXPLICIT) {
		resv_refuse(neighbor, resv, NULL, ERROR_UNKNOWN_STYLE);
		return;
	}
	for (struct rsvp_flow flow; rsvp_next_flow(&objects, &flow);) {
		struct fork *fork = fork_find(neighbor, &resv->session, &flow.sender);

		if (graves_hold(neighbor, resv, &flow.sender))
			continue;

		uint32_t error = fork != NULL  ? take_flow(fork, neighbor, resv, flow.objects)
				 : has_session ? ERROR_NO_SENDER
					       : ERROR_NO_PATH;

		if (error != ERROR_NONE)
			resv_refuse(neighbor, resv, &flow, error);
	}
}

void resv_hear_tear(struct neighbor *neighbor, const struct rsvp_message *tear)
{
	struct reader objects = tear->objects;

	for (struct rsvp_flow flow; rsvp_next_flow(&objects, &flow);) {
		struct fork *fork = fork_find(neighbor, &tear->session, &flow.sender);

		if (fork == NULL || lease_judge(&fork->lease, tear) == LEASE_OVERTAKEN)
			continue;
		rsvp_group_touch(fork->group);
		if (rsvp_strike_leaves(fork->answer, fork->answer_length, flow.objects))
			continue;
		graves_dig(neighbor, tear, &flow.sender);
		fork_forget_answer(fork);
	}
}

/* A Path that its sender has forgotten need not wait to run out. */
static void pass_down(struct rsvp_group *group, const struct rsvp_message *message)
{
	bool is_confirmation = message->type == RSVP_RESV_CONF;
	struct fork *fork;

	if (!is_confirmation &&
	    (message->error.error == ERROR_NO_PATH || message->error.error == ERROR_NO_SENDER)) {
		if (lease_judge(&group->lease, message) != LEASE_OVERTAKEN)
			timer_arm(node_of(group->lsp->rsvp)->timers, &group->lease.timer, 0);
		return;
	}
	LIST_FOREACH (fork, &group->forks, in_group) {
		if (is_confirmation ? fork->confirm_to != 0 : fork->answer != NULL)
			send_down(fork, message->type, message, &message->error);
	}
}

void resv_pass_down(struct neighbor *neighbor, const struct rsvp_message *message)
{
	struct reader objects = message->objects;

	for (struct rsvp_flow flow; rsvp_next_flow(&objects, &flow);) {
		struct lsp_key key = lsp_key_of(&message->session, &flow.sender);
		const struct lsp *lsp = map_find(&neighbor->rsvp->lsps, &key);

		if (lsp == NULL || lsp->head != NULL)
			continue;
		/* A ResvConf comes from its author's address, which need not be a neighbour's. */
		MAP_FOREACH_UNDER (struct rsvp_group, group, &lsp->groups, &flow.sender.sub_group) {
			if (message->type == RSVP_RESV_CONF
				    ? group->feed->id.port == neighbor->id.port
				    : group->feed->neighbor == neighbor)
				pass_down(group, message);
		}
	}
}
