#include "lib/netlink.h"

#include <errno.h>
#include <string.h>

enum {
	ANSWER_SIZE = 32768,
};

void *netlink_begin(struct netlink_request *request, uint16_t type, uint16_t flags,
		    size_t header_size)
{
	*request = (struct netlink_request){
		.header = {MNL_NLMSG_HDRLEN, type, NLM_F_REQUEST | NLM_F_ACK | flags, 0, 0}};
	return mnl_nlmsg_put_extra_header(&request->header, header_size);
}

void netlink_put_address(struct netlink_request *request, uint16_t type,
			 const struct ip_address *address)
{
	mnl_attr_put(&request->header, type, ip_size(address), address->bytes);
}

void netlink_index(const void *attributes, size_t length, const struct nlattr **table,
		   uint16_t max_type)
{
	const struct nlattr *attr;

	for (size_t i = 0; i <= max_type; i++)
		table[i] = NULL;
	mnl_attr_for_each_payload ((void *)attributes, length) {
		if (mnl_attr_get_type(attr) <= max_type)
			table[mnl_attr_get_type(attr)] = attr;
	}
}

void netlink_index_message(const struct nlmsghdr *message, size_t header_size,
			   const struct nlattr **table, uint16_t max_type)
{
	size_t length = mnl_nlmsg_get_payload_len(message);

	netlink_index(mnl_nlmsg_get_payload_offset(message, header_size),
		      length - MIN(length, MNL_ALIGN(header_size)), table, max_type);
}

struct ip_address netlink_address(const struct nlattr *attribute)
{
	size_t size = attribute != NULL ? mnl_attr_get_payload_len(attribute) : 0;

	if (size != 4 && size != 16)
		return (struct ip_address){0};
	return ip_from_bytes(size == 4 ? IP_V4 : IP_V6, mnl_attr_get_payload(attribute));
}

bool netlink_mac(const struct nlattr *attribute, struct mac_address *mac)
{
	if (attribute == NULL || mnl_attr_get_payload_len(attribute) != sizeof(*mac))
		return false;
	memcpy(mac, mnl_attr_get_payload(attribute), sizeof(*mac));
	return true;
}

uint32_t netlink_u32(const struct nlattr *attribute, uint32_t if_absent)
{
	return attribute != NULL && mnl_attr_get_payload_len(attribute) == sizeof(uint32_t)
		       ? mnl_attr_get_u32(attribute)
		       : if_absent;
}

static void explain(const struct nlmsghdr *answer, int failure, struct error *error)
{
	const struct nlattr *attributes[NLMSGERR_ATTR_MSG + 1] = {0};

	if (answer->nlmsg_type == NLMSG_ERROR && (answer->nlmsg_flags & NLM_F_ACK_TLVS) != 0)
		netlink_index_message(answer, sizeof(struct nlmsgerr), attributes,
				      NLMSGERR_ATTR_MSG);
	error_set(error, "%s%s",
		  attributes[NLMSGERR_ATTR_MSG] != NULL
			  ? mnl_attr_get_str(attributes[NLMSGERR_ATTR_MSG])
			  : strerror(failure),
		  failure == EPERM ? "; run as root or with CAP_NET_ADMIN, or set \"linux\": false"
				   : "");
}

/* Each request has a socket of its own, so that one that fails leaves nothing for the next. */
int netlink_talk(struct netlink_request *request, mnl_cb_t on_message, void *context,
		 struct error *error)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC);
	_Alignas(struct nlmsghdr) char answer[ANSWER_SIZE];
	int result = MNL_CB_ERROR;

	memset(answer, 0, MNL_NLMSG_HDRLEN);
	if (socket != NULL) {
		mnl_socket_setsockopt(socket, NETLINK_CAP_ACK, &(int){1}, sizeof(int));
		mnl_socket_setsockopt(socket, NETLINK_EXT_ACK, &(int){1}, sizeof(int));
		result = mnl_socket_sendto(socket, request, request->header.nlmsg_len) < 0
				 ? MNL_CB_ERROR
				 : MNL_CB_OK;
	}
	while (result == MNL_CB_OK) {
		ssize_t length = mnl_socket_recvfrom(socket, answer, sizeof(answer));

		result = length < 0 ? MNL_CB_ERROR
				    : mnl_cb_run(answer, (size_t)length, 0, 0, on_message, context);
	}

	int failure = result == MNL_CB_ERROR ? errno : 0;

	if (socket != NULL)
		mnl_socket_close(socket);
	if (failure != 0 && error != NULL)
		explain((const struct nlmsghdr *)answer, failure, error);
	return failure;
}
