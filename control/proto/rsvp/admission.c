/*
 * Bandwidth, reserved as the Path goes down. The LSPs of a session in shared-explicit style hold
 * together what the widest of them needs (RFC 3209 sections 2.5 and 4.7.3).
 */
#include "control/proto/rsvp/state.h"
#include "control/signalling/bandwidth.h"

struct holding {
	uint64_t kbps;
	uint8_t priority;
};

static struct holding holding_with(const struct branch *branch)
{
	const struct lsp *lsp = branch->lsp;
	struct holding all = {branch->held_kbps,
			      branch->held_kbps > 0 ? branch->hold_priority : LSP_LOWEST_PRIORITY};

	MAP_FOREACH_UNDER (const struct lsp, sibling, &lsp->rsvp->lsps, &lsp->key.session) {
		const struct branch *beside = map_find(&sibling->branches, &branch->id);

		if (lsp->is_shared && sibling->is_shared && beside != NULL && beside->held_kbps > 0)
			all = (struct holding){MAX(all.kbps, beside->held_kbps),
					       MIN(all.priority, beside->hold_priority)};
	}
	return all;
}

/* There must be room. */
static void set_holding(struct branch *branch, uint64_t kbps, uint8_t priority)
{
	struct node *node = node_of(branch->lsp->rsvp);
	uint16_t port = (uint16_t)branch->id.port;
	struct holding before = holding_with(branch);

	branch->held_kbps = kbps;
	branch->hold_priority = priority;

	struct holding after = holding_with(branch);

	node->ports[port].held_kbps[before.priority] -= before.kbps;
	node->ports[port].held_kbps[after.priority] += after.kbps;
	if (after.kbps > before.kbps)
		bandwidth_reserve(node, port, after.kbps - before.kbps);
	else
		bandwidth_release(node, port, before.kbps - after.kbps);
}

static void preempt(const struct branch *newcomer, uint8_t priority, uint64_t needed_kbps)
{
	struct rsvp *rsvp = newcomer->lsp->rsvp;

	MAP_FOREACH (struct lsp, lsp, &rsvp->lsps) {
		if (bandwidth_available_kbps(node_of(rsvp), (uint16_t)newcomer->id.port) >=
		    needed_kbps)
			return;
		if (memcmp(&lsp->key.session, &newcomer->lsp->key.session,
			   sizeof(lsp->key.session)) == 0)
			continue;
		MAP_FOREACH_UNDER (struct branch, branch, &lsp->branches, &newcomer->id.port) {
			if (branch->held_kbps == 0 || branch->hold_priority != priority)
				continue;
			set_holding(branch, 0, LSP_LOWEST_PRIORITY);
			branch->is_preempted = true;
			lsp_publish(lsp);
			lsp_touch(lsp);
		}
	}
}

bool admission_hold(struct branch *branch, uint64_t kbps, uint8_t setup_priority,
		    uint8_t hold_priority)
{
	const struct node *node = node_of(branch->lsp->rsvp);
	uint16_t port = (uint16_t)branch->id.port;

	if (kbps == branch->held_kbps && (kbps == 0 || hold_priority == branch->hold_priority))
		return true;

	struct holding own = holding_with(branch);
	uint64_t needed_kbps = kbps - MIN(kbps, own.kbps);

	/* Nobody is pre-empted in vain. */
	if (needed_kbps > bandwidth_available_at_kbps(node, port, setup_priority) -
				  (own.priority > setup_priority ? own.kbps : 0))
		return false;
	for (uint8_t priority = LSP_LOWEST_PRIORITY; priority > setup_priority; priority--)
		preempt(branch, priority, needed_kbps);
	if (needed_kbps > bandwidth_available_kbps(node, port))
		return false;
	set_holding(branch, kbps, hold_priority);
	return true;
}
