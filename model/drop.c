#include "model/drop.h"

#include <string.h>

static const struct {
	const char *name;
	const char *meaning;
} reasons[DROP_REASON_COUNT] = {
	[DROP_NONE] = {"none", ""},
	[DROP_RX_QUEUE_FULL] = {"rx_queue_full", "arrived faster than the workers could take them"},
	[DROP_RX_ERROR] = {"rx_error", "the device found the frame damaged"},
	[DROP_RX_DEVICE] = {"rx_device", "the device or its driver dropped the frame on arrival"},
	[DROP_TRUNCATED] = {"truncated", "shorter than its headers say, or cut by the snap length"},
	[DROP_FRAME_TOO_LONG] = {"frame_too_long", "longer than the buffers; raise the port's mtu"},
	[DROP_UNKNOWN_VLAN] = {"unknown_vlan", "no sub-port has that VLAN"},
	[DROP_OTHER_MAC] = {"other_mac", "addressed to a MAC that is not the port's"},
	[DROP_UNKNOWN_PROTOCOL] = {"unknown_protocol", "neither IP nor MPLS"},
	[DROP_BAD_IP_HEADER] = {"bad_ip_header", "impossible IP version or lengths"},
	[DROP_BAD_IP_CHECKSUM] = {"bad_ip_checksum", "wrong IPv4 header checksum"},
	[DROP_BAD_SOURCE] = {"bad_source", "the source address may not be routed"},
	[DROP_BAD_DESTINATION] = {"bad_destination", "the destination address may not be routed"},
	[DROP_BAD_LABEL_STACK] = {"bad_label_stack", "a label stack with no bottom, or too deep"},
	[DROP_BAD_HBH_DATA] = {"bad_hbh_data", "sent to the HBH port, but not valid HBH data"},
	[DROP_LINK_LOCAL_GROUP] = {"link_local_group", "such groups are never routed"},
	[DROP_FOR_HOST] = {"for_host", "for the router itself: its address, broadcast, ARP, IGMP"},
	[DROP_NO_FLOW] = {"no_flow", "no flow matches the channel or label"},
	[DROP_WRONG_PORT] = {"wrong_port", "arrived on another port than the flow names"},
	[DROP_TTL_EXPIRED] = {"ttl_expired", "arrived with TTL 1 or 0; raise the sender's TTL"},
	[DROP_NO_OUTPUTS] = {"no_outputs", "the flow has no outputs"},
	[DROP_NO_ROUTE] = {"no_route", "no route to the destination; add one to routes"},
	[DROP_NO_NEIGHBOR] = {"no_neighbor", "the next hop's MAC is unknown; add it to neighbors"},
	[DROP_NO_SOURCE_ADDRESS] = {"no_source_address",
				    "HBH needs an address of that family on this router"},
	[DROP_MTU_EXCEEDED] = {"mtu_exceeded", "too big for the port, and may not be fragmented"},
	[DROP_WRONG_PAYLOAD] = {"wrong_payload", "the output cannot carry what is under the label"},
	[DROP_ARRIVAL_PORT] = {"arrival_port",
			       "native multicast is not sent back where it came from"},
	[DROP_NO_MBUF] = {"no_mbuf", "out of packet buffers; raise dataplane.mbufs"},
	[DROP_TX_QUEUE_FULL] = {"tx_queue_full",
				"the port could not send the copy within its queue_ms"},
	[DROP_TX_DEVICE] = {"tx_device", "the device or its driver took the copy, and dropped it"},
	[DROP_LINK_DOWN] = {"link_down", "the port's link is down"},
	[DROP_FOREIGN_SOURCE] =
		{"foreign_source",
		 "the source is on no subnet of the arrival port, which is not upstream"},
	[DROP_RATE_LIMITED] = {"rate_limited", "for the control core, past the port's control_pps"},
	[DROP_POLICED] = {"policed", "past the tree's reserved rate; raise its bandwidth_mbps"},
	[DROP_EDGE_PORT] = {"edge_port", "tree signalling on an edge port; make its role core"},
	[DROP_BAD_AUTHENTICATOR] = {"bad_authenticator",
				    "forged, or the sender's key_file differs"},
	[DROP_REPLAYED] = {"replayed", "a message that is repeated, overtaken or from the past"},
	[DROP_CLOCKS_DIFFER] = {"clocks_differ",
				"dated over a minute from now: old, or set the clocks"},
	[DROP_RECEIVER_NOT_ALLOWED] = {"receiver_not_allowed",
				       "an HBH join from outside hbh.allow"},
	[DROP_BAD_MESSAGE] = {"bad_message", "a protocol's message that is cut short or malformed"},
	[DROP_BAD_CHECKSUM] = {"bad_checksum", "a protocol's message with a wrong checksum"},
	[DROP_NOT_FROM_LINK] = {"not_from_link",
				"its source or TTL says that the message is not from a neighbour"},
	[DROP_NO_ROUTER_ALERT] = {"no_router_alert",
				  "IGMP or MLD without Router Alert, which the port requires"},
	[DROP_WRONG_VERSION] = {"wrong_version", "a version that the port does not run"},
	[DROP_SSM_WITHOUT_SOURCE] = {"ssm_without_source",
				     "a join in the SSM range that names no source"},
	[DROP_GROUP_NOT_ALLOWED] = {"group_not_allowed",
				    "a join outside the port's allowed_groups"},
	[DROP_STATE_LIMIT] = {"state_limit",
			      "state past a limit, such as max_groups, max_trees or max_flows"},
};

const char *drop_name(enum drop_reason reason)
{
	return reasons[reason].name;
}

const char *drop_meaning(enum drop_reason reason)
{
	return reasons[reason].meaning;
}

enum drop_reason drop_find(const char *name)
{
	for (enum drop_reason reason = DROP_NONE + 1; reason < DROP_REASON_COUNT; reason++) {
		if (strcmp(reasons[reason].name, name) == 0)
			return reason;
	}
	return DROP_NONE;
}
