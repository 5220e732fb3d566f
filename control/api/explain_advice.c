/* What an operator can do about a finding of channel.explain. */
#include <string.h>

#include "control/api/explain_findings.h"
#include "lib/util.h"

static const struct {
	const char *reason;
	const char *remedy;
} remedies[] = {
	{"no_member",
	 "have a host join it, and see 'ramify member list'; or add a flow or a static member"},
	{"source_not_wanted",
	 "check the source that the receiver names; 'ramify member list' shows it"},
	{"not_querier",
	 "ask the querier ('ramify querier list'), or set membership.always_forward"},
	{"ssm_without_source", "have the host name the source, or give the group's rule in "
			       "\"trees\" a source, or set membership.enforce_ssm to false"},
	{"group_not_allowed", "add the group to the port's membership.allowed_groups"},
	{"no_router_alert", "set membership.require_router_alert to false"},
	{"state_limit", "raise the limit that is reached: dataplane.max_flows, "
			"signalling.max_trees, or membership.max_groups or max_sources"},
	{"no_source_seen", "check that the source sends, from this address and with enough TTL; "
			   "then ask 'ramify why' on the router before this one"},
	{"no_tree_rule",
	 "add a rule for the group to \"trees\", mark a port \"upstream\", or add a static flow"},
	{"link_down", "check the cable and the far end, and 'ip link'"},
	{"link_local_group", "send to a group outside 224.0.0.0/24, or of IPv6 scope 3 or more"},
	{"bad_source", "send from a routable unicast address"},
	{"wrong_port", "change the flow's match.port, or bring the stream in by that port"},
	{"foreign_source", "add a route to the source's subnet with only that \"port\", mark the "
			   "port \"upstream\", or add a static flow"},
	{"ttl_expired", "raise the sender's multicast TTL, which is 1 unless it is set"},
	{"mtu_exceeded", "raise the outgoing port's mtu, or have the source send smaller packets"},
	{"frame_too_long", "raise the port's mtu, and restart"},
	{"unknown_vlan", "add a sub-port for that VLAN, and restart"},
	{"other_mac", "correct the MAC that the router before this one has for it"},
	{"unknown_label",
	 "add a flow for that label, or see 'ramify lsp list' here and on the router before"},
	{"policed", "raise bandwidth_mbps in the group's rule, on all routers"},
	{"arrival_port", "give the flow an output on another port"},
	{"no_neighbor",
	 "check that the next hop is up and answers ARP, or add it to \"neighbors\""},
	{"no_route", "add a route, in \"routes\" or in Linux"},
	{"no_source_address", "give a port an address of that family"},
	{"no_mbuf", "raise dataplane.mbufs, and restart"},
	{"rx_queue_full", "raise the port's rx_ring, add workers, or give them CPUs of their own"},
	{"rx_error", "check the cable, and that the port's mtu is no less than the sender's"},
	{"rx_device",
	 "check that the port's mtu is no less than the sender's, and see 'ethtool -S'"},
	{"tx_device", "check the link and its MTU, and see 'ethtool -S'"},
	{"tx_queue_full", "send less by that port, or reserve bandwidth for this channel; if the "
			  "load comes in bursts, raise the port's queue_ms"},
	{"joining", "ask again in a few seconds"},
	{"bandwidth", "free some ('ramify port list' on each router shows what is reserved), raise "
		      "link.bandwidth_mbps, or lower the rule's bandwidth_mbps"},
	{"delay", "raise the rule's max_delay_ms, or check the links' delay_ms"},
	{"jitter", "raise the rule's max_jitter_ms, or check the links' jitter_ms"},
	{"loss", "raise the rule's max_loss, or check the links' loss"},
	{"no_peers", "check that both ends have role core, an IPv4 address and the same key; see "
		     "'ramify drop list'"},
	{"not_found",
	 "check that the source's router runs, and has the source's subnet on an edge port"},
	{"no_answer", "check that the routers on the way run and have the same key; see 'ramify "
		      "drop list' on them"},
	{"tree_lost", "wait for the next try; 'ramify events' shows what went down"},
	{"not_allowed", "add this router to hbh.allow on the root"},
	{"no_topology", "see 'ramify topology list'"},
	{"refused", "see 'ramify lsp list' on the source's router"},
	{"no_controller", "see 'ramify controller list', here and on the source's router"},
};

const char *explain_advice(const char *reason)
{
	for (size_t i = 0; i < ARRAY_SIZE(remedies); i++) {
		if (strcmp(remedies[i].reason, reason) == 0)
			return remedies[i].remedy;
	}
	return "look at the frames with 'ramify capture'";
}
