#include "dataplane/port/linux/interface_drops.h"

#include <string.h>

#include "lib/netlink.h"

#include <linux/pkt_sched.h>

struct link_statistics {
	unsigned interface_index;
	struct rtnl_link_stats64 link;
	bool has_qdisc;
	struct tc_stats qdisc;
};

/* The kernel's structure may be shorter or longer than ours. */
static void copy_attribute(void *to, size_t size, const struct nlattr *attribute)
{
	if (attribute != NULL)
		memcpy(to, mnl_attr_get_payload(attribute),
		       MIN(size, mnl_attr_get_payload_len(attribute)));
}

static int take_link(const struct nlmsghdr *message, void *context)
{
	const struct nlattr *attributes[IFLA_STATS64 + 1];
	struct link_statistics *statistics = context;

	netlink_index_message(message, sizeof(struct ifinfomsg), attributes, IFLA_STATS64);
	copy_attribute(&statistics->link, sizeof(statistics->link), attributes[IFLA_STATS64]);
	statistics->has_qdisc = attributes[IFLA_QDISC] != NULL &&
				strcmp(mnl_attr_get_str(attributes[IFLA_QDISC]), "noqueue") != 0;
	return MNL_CB_OK;
}

static int take_qdisc(const struct nlmsghdr *message, void *context)
{
	const struct tcmsg *qdisc = mnl_nlmsg_get_payload(message);
	const struct nlattr *attributes[TCA_STATS + 1];
	struct link_statistics *statistics = context;

	if (qdisc->tcm_ifindex == (int)statistics->interface_index &&
	    qdisc->tcm_parent == TC_H_ROOT) {
		netlink_index_message(message, sizeof(*qdisc), attributes, TCA_STATS);
		copy_attribute(&statistics->qdisc, sizeof(statistics->qdisc),
			       attributes[TCA_STATS]);
	}
	return MNL_CB_OK;
}

static bool ask_linux(struct link_statistics *statistics, bool wants_qdisc)
{
	struct netlink_request request;
	struct ifinfomsg *link = netlink_begin(&request, RTM_GETLINK, 0, sizeof(*link));

	link->ifi_index = (int)statistics->interface_index;
	if (netlink_talk(&request, take_link, statistics, NULL) != 0)
		return false;
	if (!wants_qdisc || !statistics->has_qdisc)
		return true;
	netlink_begin(&request, RTM_GETQDISC, NLM_F_DUMP, sizeof(struct tcmsg));
	return netlink_talk(&request, take_qdisc, statistics, NULL) == 0;
}

/*
 * Linux's count and ours are not read at the same instant, so Linux's growth is counted one poll
 * later. Not every driver counts the drops that we know of, so credit that is not soon used
 * expires.
 */
static void tally(struct drop_tally *tally, uint64_t in_linux, uint64_t known, uint64_t most_growth)
{
	uint64_t new_known = known - tally->known;
	uint64_t credit = tally->credit + new_known;
	uint64_t explained = MIN(tally->growth, credit);

	__atomic_store_n(&tally->total, tally->total + tally->growth - explained, __ATOMIC_RELAXED);
	tally->credit = MIN(credit - explained, new_known + tally->new_known);
	/* A count starts again when a qdisc is replaced, or some drivers are reset. */
	tally->growth =
		in_linux > tally->in_linux ? MIN(in_linux - tally->in_linux, most_growth) : 0;
	tally->in_linux = in_linux;
	tally->known = known;
	tally->new_known = new_known;
}

static struct send_counts total_sent(const struct interface_drops *drops)
{
	struct send_counts total = {0};

	for (size_t i = 0; i < MAX_WORKERS && drops->sent[i] != NULL; i++) {
		total.taken += __atomic_load_n(&drops->sent[i]->taken, __ATOMIC_RELAXED);
		total.lost += __atomic_load_n(&drops->sent[i]->lost, __ATOMIC_RELAXED);
		total.reported += __atomic_load_n(&drops->sent[i]->reported, __ATOMIC_RELAXED);
	}
	return total;
}

bool interface_drops_update(struct interface_drops *drops, uint64_t known_on_arrival)
{
	struct send_counts sent = total_sent(drops);
	struct link_statistics statistics = {.interface_index = drops->interface_index};
	const struct rtnl_link_stats64 *link = &statistics.link;
	uint64_t most = drops->has_baseline ? UINT64_MAX : 0;
	/* What it dropped beyond all that we have lately offered was Linux's own. */
	uint64_t offered = sent.taken + sent.reported;

	if (!ask_linux(&statistics, drops->uses_qdisc))
		return false;
	tally(&drops->missed, link->rx_missed_errors + link->rx_fifo_errors, 0, most);
	tally(&drops->damaged, link->rx_errors, 0, most);
	tally(&drops->on_arrival, link->rx_dropped, known_on_arrival, most);
	tally(&drops->on_leaving, link->tx_dropped + link->tx_errors + statistics.qdisc.drops,
	      sent.reported, MIN(most, offered - drops->offered[1]));
	drops->offered[1] = drops->offered[0];
	drops->offered[0] = offered;
	drops->has_baseline = true;
	return true;
}

void interface_drops_add(const struct interface_drops *drops, uint64_t totals[DROP_REASON_COUNT])
{
	totals[DROP_RX_QUEUE_FULL] += __atomic_load_n(&drops->missed.total, __ATOMIC_RELAXED);
	totals[DROP_RX_ERROR] += __atomic_load_n(&drops->damaged.total, __ATOMIC_RELAXED);
	totals[DROP_RX_DEVICE] += __atomic_load_n(&drops->on_arrival.total, __ATOMIC_RELAXED);
	totals[DROP_TX_DEVICE] += __atomic_load_n(&drops->on_leaving.total, __ATOMIC_RELAXED);
	totals[DROP_TX_DEVICE] += total_sent(drops).lost;
}
