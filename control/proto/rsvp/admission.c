/*
 * Admission control and pre-emption, as the Path passes. The shared-explicit LSPs of a session
 * share one reservation, as large as the largest needs (RFC 3209 sections 2.5 and 4.7.3).
 */
#include "control/proto/rsvp/state.h"
#include "control/signalling/bandwidth.h"

struct held_bandwidth {
	uint64_t kbps;
	uint8_t priority;
};

static struct held_bandwidth held_by_session(const struct nhop *nhop)
{
	const struct rsvp_lsp *lsp = nhop->lsp;
	struct held_bandwidth all = {nhop->held_kbps, nhop->held_kbps > 0 ? nhop->hold_priority
									  : LSP_LOWEST_PRIORITY};

	MAP_FOREACH_UNDER (const struct rsvp_lsp, sibling, &lsp->rsvp->lsps, &lsp->key.session) {
		const struct nhop *other = map_find(&sibling->nhops, &nhop->id);

		if (lsp->is_shared && sibling->is_shared && other != NULL && other->held_kbps > 0)
			all = (struct held_bandwidth){MAX(all.kbps, other->held_kbps),
						      MIN(all.priority, other->hold_priority)};
	}
	return all;
}

/* The caller has checked that the bandwidth is available. */
static void set_held(struct nhop *nhop, uint64_t kbps, uint8_t priority)
{
	struct node *node = nhop->lsp->node;
	uint16_t port = (uint16_t)nhop->id.port;
	struct held_bandwidth before = held_by_session(nhop);

	nhop->held_kbps = kbps;
	nhop->hold_priority = priority;

	struct held_bandwidth after = held_by_session(nhop);

	node->ports[port].held_kbps[before.priority] -= before.kbps;
	node->ports[port].held_kbps[after.priority] += after.kbps;
	if (after.kbps > before.kbps)
		bandwidth_reserve(node, port, after.kbps - before.kbps);
	else
		bandwidth_release(node, port, before.kbps - after.kbps);
}

/* Pre-empts other sessions' LSPs of that holding priority, until enough is free on the port. */
static void preempt(const struct nhop *newcomer, uint8_t priority, uint64_t needed_kbps)
{
	const struct rsvp_session *own = &newcomer->lsp->key.session;

	MAP_FOREACH (struct rsvp_lsp, lsp, &newcomer->lsp->rsvp->lsps) {
		if (bandwidth_available_kbps(lsp->node, (uint16_t)newcomer->id.port) >= needed_kbps)
			return;
		if (memcmp(&lsp->key.session, own, sizeof(*own)) == 0)
			continue;
		MAP_FOREACH_UNDER (struct nhop, nhop, &lsp->nhops, &newcomer->id.port) {
			if (nhop->held_kbps == 0 || nhop->hold_priority != priority)
				continue;
			set_held(nhop, 0, LSP_LOWEST_PRIORITY);
			nhop->is_preempted = true;
			rsvp_lsp_publish(lsp);
			rsvp_lsp_mark_dirty(lsp);
		}
	}
}

bool rsvp_admit(struct nhop *nhop, uint64_t kbps, uint8_t setup_priority, uint8_t hold_priority)
{
	const struct node *node = nhop->lsp->node;
	uint16_t port = (uint16_t)nhop->id.port;

	if (kbps == nhop->held_kbps && (kbps == 0 || hold_priority == nhop->hold_priority))
		return true;

	struct held_bandwidth own = held_by_session(nhop);
	uint64_t needed_kbps = kbps - MIN(kbps, own.kbps);

	/* Pre-empt nothing unless that would free enough. */
	if (needed_kbps > bandwidth_available_at_kbps(node, port, setup_priority) -
				  (own.priority > setup_priority ? own.kbps : 0))
		return false;
	for (uint8_t priority = LSP_LOWEST_PRIORITY; priority > setup_priority; priority--)
		preempt(nhop, priority, needed_kbps);
	if (needed_kbps > bandwidth_available_kbps(node, port))
		return false;
	set_held(nhop, kbps, hold_priority);
	return true;
}
