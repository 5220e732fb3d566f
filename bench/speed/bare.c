/*
 * The least that replication can cost: ramify-bare EAL_ARGUMENTS -- COPIES. It receives on the
 * first port, copies in the cheapest way known, and sends on the others in turn. It reads no
 * header, looks nothing up and rewrites nothing. For each line of input it prints how many copies
 * it has sent.
 */
#include "bench/speed/helper_ports.h"
#include "lib/log.h"
#include "lib/text.h"

enum {
	HEAD_SIZE = 64,
	LONGEST_WHOLE_COPY = 384,
};

static struct rte_mempool *copy_pool;
static uint32_t copy_count;
static struct {
	uint64_t sent;
} __rte_cache_aligned counters[RTE_MAX_LCORE];

static void fill(struct rte_mbuf *copy, struct rte_mbuf *frame)
{
	bool shares = frame->pkt_len > LONGEST_WHOLE_COPY;
	uint16_t held = shares ? HEAD_SIZE : frame->data_len;
	const uint8_t *from = (const uint8_t *)(frame + 1) + RTE_PKTMBUF_HEADROOM;
	uint8_t *to = (uint8_t *)(copy + 1) + RTE_PKTMBUF_HEADROOM;

	for (size_t at = 0; at < held; at += HEAD_SIZE)
		memcpy(to + at, from + at, HEAD_SIZE);
	copy->data_len = held;
	copy->pkt_len = frame->pkt_len;
	if (shares) {
		copy->next = frame;
		copy->nb_segs = 2;
	}
}

/* The frames of a burst are alike. Small ones serve as their own last copies. */
__attribute__((target_clones("avx2", "default"))) static void
replicate(struct rte_mbuf **frames, uint16_t count, uint16_t queue, uint16_t sinks)
{
	bool shares = frames[0]->pkt_len > LONGEST_WHOLE_COPY;
	struct rte_mbuf *copies[BURST];

	for (uint16_t i = 0; shares && i < count; i++) {
		rte_pktmbuf_adj(frames[i], HEAD_SIZE);
		frames[i]->pkt_len += HEAD_SIZE;
		rte_mbuf_refcnt_set(frames[i], (uint16_t)copy_count);
	}
	for (uint32_t made = 0, sink = 0; made < copy_count;
	     made++, sink = sink + 1 < sinks ? sink + 1 : 0) {
		bool is_original = !shares && made + 1 == copy_count;

		if (!is_original && rte_mempool_get_bulk(copy_pool, (void **)copies, count) != 0)
			abort();
		for (uint16_t i = 0; !is_original && i < count; i++)
			fill(copies[i], frames[i]);
		counters[queue].sent += rte_eth_tx_burst((uint16_t)(1 + sink), queue,
							 is_original ? frames : copies, count);
	}
}

static int work(void *unused)
{
	uint16_t queue = (uint16_t)(rte_lcore_index(-1) - 1);
	uint16_t sinks = rte_eth_dev_count_avail() - 1;
	struct rte_mbuf *frames[BURST];

	(void)unused;
	for (;;) {
		uint16_t count = rte_eth_rx_burst(0, queue, frames, BURST);

		if (count > 0)
			replicate(frames, count, queue, sinks);
	}
	return 0;
}

int main(int argc, char **argv)
{
	int taken = rte_eal_init(argc, argv);

	log_set_program("ramify-bare");
	if (taken < 0 || argc - taken != 2 ||
	    !text_to_uint(argv[taken + 1], UINT16_MAX, &copy_count))
		return log_usage("this is a helper of 'ramify bench'");
	copy_pool = helper_pool("copies", LONGEST_WHOLE_COPY);
	if (copy_pool == NULL ||
	    !helper_start_ports(helper_pool("frames", RTE_MBUF_DEFAULT_DATAROOM),
				(uint16_t)(rte_lcore_count() - 1))) {
		log_error("cannot start the ports");
		return EXIT_FAILED;
	}
	rte_eal_mp_remote_launch(work, NULL, SKIP_MAIN);
	while (getchar() != EOF) {
		uint64_t sent = 0;

		for (size_t i = 0; i < RTE_DIM(counters); i++)
			sent += __atomic_load_n(&counters[i].sent, __ATOMIC_RELAXED);
		printf("%" PRIu64 "\n", sent);
		fflush(stdout);
	}
	_Exit(EXIT_DONE);
}
