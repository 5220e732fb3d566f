#include "dataplane/port/linux/packet_sender.h"

#include <linux/if_packet.h>

#include "dataplane/port/device.h"

enum {
	/* Half of what Linux charges a socket for a frame of 1,500 bytes. */
	SEND_BYTES_PER_SLOT = 1152,
	MAX_SEGMENTS = 2,
};

/* With no protocol it receives nothing. */
struct packet_sender *packet_sender_open(unsigned interface_index, unsigned slots,
					 uint32_t queue_us)
{
	struct sockaddr_ll address = {.sll_family = AF_PACKET, .sll_ifindex = (int)interface_index};
	struct packet_sender *sender =
		must_have(aligned_alloc(_Alignof(struct packet_sender), sizeof(*sender)));

	*sender = (struct packet_sender){.socket = socket(AF_PACKET, SOCK_RAW | SOCK_CLOEXEC, 0),
					 .retry = tx_retry_for_queue(queue_us)};
	if (sender->socket < 0 ||
	    bind(sender->socket, (struct sockaddr *)&address, sizeof(address)) != 0) {
		packet_sender_close(sender);
		return NULL;
	}
	send_buffer_set(sender->socket, (int)slots * SEND_BYTES_PER_SLOT);
	return sender;
}

void packet_sender_close(struct packet_sender *sender)
{
	close_keeping_errno(sender->socket);
	free(sender);
}

/*
 * sendmmsg tells why a frame failed only if it is the first, so a frame that failed is tried again
 * at once. If the send buffer is full then, it was full before; if not, Linux may have dropped it.
 */
static uint16_t send_messages(struct packet_sender *sender, struct mmsghdr *messages,
			      struct rte_mbuf **frames, uint16_t count)
{
	uint16_t done = 0;
	bool is_second_try = false;

	while (done < count) {
		int sent = sendmmsg(sender->socket, messages + done, count - done, MSG_DONTWAIT);
		int failure = sent < 0 ? errno : 0;

		for (int i = 0; i < sent; i++)
			tx_retry_note_sent(&sender->retry, frames[done++]->pkt_len);
		if (failure == 0 || failure == ENOBUFS)
			send_count_add(&sender->counts.reported, is_second_try + (failure != 0));
		is_second_try = failure == 0;
		if (failure == 0)
			continue;
		if (failure == EAGAIN ||
		    (failure == ENOBUFS &&
		     !tx_retry_gives_up(&sender->retry, frames[done]->pkt_len)))
			break;
		/* Too long for the interface, or that is down or gone. */
		send_count_add(&sender->counts.lost, 1);
		done++;
	}
	return done;
}

uint16_t packet_sender_transmit(struct packet_sender *sender, struct rte_mbuf **frames,
				uint16_t count)
{
	struct iovec parts[TX_BURST][MAX_SEGMENTS];
	struct mmsghdr messages[TX_BURST];

	for (uint16_t i = 0; i < count; i++) {
		const struct rte_mbuf *segment = frames[i];
		size_t used = 0;

		do
			parts[i][used++] = (struct iovec){rte_pktmbuf_mtod(segment, void *),
							  segment->data_len};
		while ((segment = segment->next) != NULL);
		messages[i] =
			(struct mmsghdr){.msg_hdr = {.msg_iov = parts[i], .msg_iovlen = used}};
	}

	uint16_t taken = send_messages(sender, messages, frames, count);

	send_count_add(&sender->counts.taken, taken);
	rte_pktmbuf_free_bulk(frames, taken);
	return taken;
}
