/*
 * The benchmark's sender: ramify-generator INTERFACE FRAME_SIZE RATE COUNT < FRAMES. It sends the
 * frames in turn, at an even rate or as near to it as it can, and prints how many seconds that
 * took.
 */
#include <errno.h>
#include <net/if.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>

#include <linux/if_packet.h>

#include "lib/clock.h"
#include "lib/log.h"
#include "lib/text.h"

enum {
	BURST = 32,
	MAX_BYTES = 64 << 20,
	/* With a longer wait it sleeps, and leaves the CPU to the router's control core. */
	LONGEST_SPIN_US = 60,
};

struct generator {
	int socket;
	uint8_t *frames;
	size_t frame_count;
	uint32_t frame_size;
	uint32_t rate;
	uint32_t count;
};

static bool send_burst(const struct generator *generator, uint32_t first, uint32_t count)
{
	struct mmsghdr messages[BURST];
	struct iovec frames[BURST];

	for (uint32_t i = 0; i < count; i++) {
		frames[i] =
			(struct iovec){generator->frames + (first + i) % generator->frame_count *
								   generator->frame_size,
				       generator->frame_size};
		messages[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &frames[i], .msg_iovlen = 1}};
	}
	/* A frame that the other end refuses is a loss to be measured, so it is not sent again. */
	for (uint32_t done = 0; done < count;) {
		int sent = sendmmsg(generator->socket, messages + done, count - done, 0);

		if (sent < 0 && errno != ENOBUFS)
			return false;
		done += MAX(sent, 1);
	}
	return true;
}

static bool send_all(const struct generator *generator)
{
	double start_s = clock_now_s();

	for (uint32_t sent = 0; sent < generator->count;) {
		double due = (clock_now_s() - start_s) * generator->rate + 1 - sent;
		uint32_t count = (uint32_t)MIN(MAX(due, 0), MIN(BURST, generator->count - sent));

		if (count == 0 && (1 - due) / generator->rate * 1e6 > LONGEST_SPIN_US)
			clock_sleep_us(LONGEST_SPIN_US);
		if (!send_burst(generator, sent, count))
			return false;
		sent += count;
	}
	return printf("%f\n", clock_now_s() - start_s) > 0;
}

int main(int argc, char **argv)
{
	static uint8_t frames[MAX_BYTES];
	struct generator generator = {.frames = frames};

	log_set_program("ramify-generator");
	if (argc != 5 || !text_to_uint(argv[2], UINT16_MAX, &generator.frame_size) ||
	    !text_to_uint(argv[3], UINT32_MAX, &generator.rate) ||
	    !text_to_uint(argv[4], UINT32_MAX, &generator.count) || generator.frame_size == 0 ||
	    generator.rate == 0)
		return log_usage("this is a helper of 'ramify bench'");

	struct sockaddr_ll address = {.sll_family = AF_PACKET,
				      .sll_ifindex = (int)if_nametoindex(argv[1])};

	generator.frame_count =
		fread(frames, generator.frame_size, sizeof(frames) / generator.frame_size, stdin);
	generator.socket = socket(AF_PACKET, SOCK_RAW, 0);
	if (generator.frame_count > 0 &&
	    bind(generator.socket, (struct sockaddr *)&address, sizeof(address)) == 0 &&
	    send_all(&generator))
		return EXIT_DONE;
	log_error("cannot send on %s: %s", argv[1], strerror(errno));
	return EXIT_FAILED;
}
