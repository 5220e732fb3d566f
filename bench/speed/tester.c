/*
 * A traffic tester on two memif ports: ramify-tester EAL_ARGUMENTS -- FRAME COPY..., each in
 * hexadecimal. For each line "RATE COUNT" it sends the frame on the first port, with a number in
 * its last bytes, and expects those copies in that order on the second. It answers with a line of
 * JSON.
 */
#include <rte_cycles.h>

#include "bench/speed/helper_ports.h"
#include "lib/bytes.h"
#include "lib/log.h"

enum {
	MAX_FRAMES = 65,
	LONGEST_FRAME = 1600,
	NUMBER_SIZE = sizeof(uint64_t),
	/* More than the rings hold. */
	REMEMBERED = 1 << 17,
	BUCKET_NS = 100,
	BUCKETS = 1000000,
	QUIET_MS = 200,
};

struct frame {
	uint16_t length;
	uint8_t bytes[LONGEST_FRAME];
};

struct trial {
	uint64_t offered;
	uint64_t received;
	uint64_t wrong; /* in any byte, repeated or out of order */
	uint64_t least_place;
	uint64_t sent_cycles[REMEMBERED];
	uint32_t latencies[BUCKETS];
};

static struct frame frames[MAX_FRAMES];
static size_t copy_count;
static struct rte_mempool *pool;
static struct trial trial;

/* What the ring does not take is lost, as it would be on a wire. */
static void offer(uint16_t count, uint64_t now)
{
	struct rte_mbuf *burst[BURST];

	if (rte_pktmbuf_alloc_bulk(pool, burst, count) != 0)
		abort();
	for (uint16_t i = 0; i < count; i++, trial.offered++) {
		uint8_t *bytes = (uint8_t *)rte_pktmbuf_append(burst[i], frames[0].length);

		memcpy(bytes, frames[0].bytes, frames[0].length);
		memcpy(bytes + frames[0].length - NUMBER_SIZE, &trial.offered, NUMBER_SIZE);
		trial.sent_cycles[trial.offered % REMEMBERED] = now;
	}

	uint16_t taken = rte_eth_tx_burst(0, 0, burst, count);

	rte_pktmbuf_free_bulk(burst + taken, count - taken);
}

static bool matches(const struct rte_mbuf *mbuf, const struct frame *frame)
{
	return mbuf->data_len == frame->length && mbuf->nb_segs == 1 &&
	       memcmp(rte_pktmbuf_mtod(mbuf, const void *), frame->bytes,
		      frame->length - NUMBER_SIZE) == 0;
}

static void check(const struct rte_mbuf *mbuf, uint64_t now, double buckets_in_a_cycle)
{
	uint64_t number = load64(
		rte_pktmbuf_mtod_offset(mbuf, const uint8_t *, mbuf->data_len - NUMBER_SIZE));
	size_t copy = number == trial.least_place / copy_count ? trial.least_place % copy_count : 0;

	while (copy < copy_count && !matches(mbuf, &frames[1 + copy]))
		copy++;
	if (copy == copy_count || number >= trial.offered ||
	    number * copy_count + copy < trial.least_place) {
		trial.wrong++;
		return;
	}
	trial.least_place = number * copy_count + copy + 1;
	trial.received++;

	double bucket = (double)(now - trial.sent_cycles[number % REMEMBERED]) * buckets_in_a_cycle;

	trial.latencies[bucket < BUCKETS ? (size_t)bucket : BUCKETS - 1]++;
}

static uint16_t take(void)
{
	struct rte_mbuf *burst[BURST];
	uint16_t count = rte_eth_rx_burst(1, 0, burst, BURST);
	uint64_t now = rte_rdtsc();
	double buckets_in_a_cycle = 1e9 / BUCKET_NS / (double)rte_get_tsc_hz();

	for (uint16_t i = 0; i < count; i++)
		check(burst[i], now, buckets_in_a_cycle);
	rte_pktmbuf_free_bulk(burst, count);
	return count;
}

static double latency_us(double share)
{
	size_t bucket = 0;

	for (uint64_t below = 0;
	     bucket + 1 < BUCKETS && (double)below < share * (double)trial.received; bucket++)
		below += trial.latencies[bucket];
	return (double)bucket * BUCKET_NS / 1000;
}

/* It takes before it offers, so a rate beyond its own strength shows in the time and not as loss.
 */
static void run(double rate, uint64_t count)
{
	double hz = (double)rte_get_tsc_hz();
	uint64_t start = rte_rdtsc();
	uint64_t now = start;

	memset(&trial, 0, sizeof(trial));
	while (trial.offered < count) {
		while (take() == BURST)
			continue;
		now = rte_rdtsc();

		uint64_t due = RTE_MIN((uint64_t)((double)(now - start) / hz * rate) + 1, count);

		if (due > trial.offered)
			offer((uint16_t)RTE_MIN(due - trial.offered, (uint64_t)BURST), now);
	}
	for (uint64_t last = now; (double)(rte_rdtsc() - last) < hz * QUIET_MS / MS_PER_S;)
		last = take() > 0 ? rte_rdtsc() : last;
	printf("{\"seconds\": %f, \"lost\": %" PRIu64 ", \"wrong\": %" PRIu64
	       ", \"latency_us\": [%.1f, %.1f, %.1f]}\n",
	       (double)(now - start) / hz, count * copy_count - trial.received, trial.wrong,
	       latency_us(0.5), latency_us(0.99), latency_us(0.999));
	fflush(stdout);
}

int main(int argc, char **argv)
{
	int taken = rte_eal_init(argc, argv);
	char line[64];

	log_set_program("ramify-tester");
	if (taken < 0 || argc - taken < 3 || argc - taken - 1 > MAX_FRAMES)
		return log_usage("this is a helper of 'ramify bench'");
	copy_count = (size_t)(argc - taken - 2);
	for (size_t i = 0; i <= copy_count; i++) {
		struct frame *frame = &frames[i];
		const char *text = argv[(size_t)taken + 1 + i];

		for (; frame->length < LONGEST_FRAME &&
		       sscanf(text, "%2hhx", &frame->bytes[frame->length]) == 1;
		     text += 2)
			frame->length++;
	}
	pool = helper_pool("frames", RTE_MBUF_DEFAULT_DATAROOM);
	if (!helper_start_ports(pool, 1)) {
		log_error("cannot start the ports");
		return EXIT_FAILED;
	}
	while (fgets(line, sizeof(line), stdin) != NULL) {
		char *rest;
		double rate = strtod(line, &rest);

		run(rate, strtoull(rest, NULL, 10));
	}
	return EXIT_DONE;
}
