/* What reaches a driver with fast free, from workers whose frames do not meet its conditions. */
#include <rte_eal.h>

#include "dataplane/port/ethdev/state.h"
#include "test/unit/unit.h"

enum {
	FRAME_SIZE = 100,
	FRAMES = 6,
	RING_ROOM = 4,
};

static struct ethdev ethdev = {.longest_frame = RTE_ETHER_MAX_LEN,
			       .plan.conf.txmode.offloads = RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE};
static uint8_t next_mark = 1;

static struct rte_mempool *pool_named(const char *name)
{
	return must_have(
		rte_pktmbuf_pool_create(name, 63, 0, 0, RTE_MBUF_DEFAULT_BUF_SIZE, SOCKET_ID_ANY));
}

static struct rte_mbuf *segment(struct rte_mempool *pool, uint8_t mark, uint16_t size)
{
	struct rte_mbuf *mbuf = must_have(rte_pktmbuf_alloc(pool));

	memset(must_have(rte_pktmbuf_append(mbuf, size)), mark, size);
	return mbuf;
}

/* It stands before the null driver, and makes its ring short. */
static uint16_t inspect(uint16_t id, uint16_t queue, struct rte_mbuf **frames, uint16_t count,
			void *unused)
{
	uint8_t expected[FRAME_SIZE];

	(void)id;
	(void)queue;
	(void)unused;
	count = MIN(count, RING_ROOM);
	for (uint16_t i = 0; i < count; i++) {
		assert_ptr_equal(frames[i]->pool, ethdev.pool);
		assert_int_equal(rte_mbuf_refcnt_read(frames[i]), 1);
		assert_int_equal(frames[i]->nb_segs, 1);
		assert_int_equal(frames[i]->data_len, FRAME_SIZE);
		memset(expected, next_mark++, sizeof(expected));
		assert_memory_equal(rte_pktmbuf_mtod(frames[i], void *), expected, FRAME_SIZE);
	}
	return count;
}

static void other_frames_are_copied_and_none_is_leaked(void **state)
{
	char *arguments[] = {"test",	       "--no-huge",	  "-m64", "--no-pci", "--no-shconf",
			     "--no-telemetry", "--vdev=net_null0"};
	struct error error;

	(void)state;
	assert_true(rte_eal_init(ARRAY_SIZE(arguments), arguments) >= 0);
	ethdev.pool = pool_named("own");
	ethdev.plan.quirks = ethdev_quirks_of("net_i40e");
	assert_true(ethdev_start(
		&(struct ethdev){.pool = ethdev.pool,
				 .node = SOCKET_ID_ANY,
				 .plan = {ethdev.plan.quirks, .rx_queues = 1, .tx_queues = 1}},
		&error));
	assert_non_null(rte_eth_add_tx_callback(0, 0, inspect, NULL));

	struct rte_mempool *far = pool_named("far");
	struct rte_mbuf *frames[FRAMES] = {segment(ethdev.pool, 1, FRAME_SIZE),
					   segment(far, 2, FRAME_SIZE),
					   segment(ethdev.pool, 3, FRAME_SIZE / 2),
					   segment(ethdev.pool, 4, FRAME_SIZE),
					   segment(far, 5, FRAME_SIZE),
					   segment(ethdev.pool, 6, FRAME_SIZE)};
	struct rte_mbuf *shared = frames[3];

	rte_pktmbuf_chain(frames[2], segment(ethdev.pool, 3, FRAME_SIZE / 2));
	rte_mbuf_refcnt_set(shared, 2);
	assert_int_equal(ethdev_transmit(&ethdev.device, 0, frames, FRAMES), RING_ROOM);
	assert_int_equal(ethdev_transmit(&ethdev.device, 0, frames + RING_ROOM, FRAMES - RING_ROOM),
			 FRAMES - RING_ROOM);
	assert_int_equal(next_mark, FRAMES + 1);
	assert_int_equal(rte_mbuf_refcnt_read(shared), 1);
	assert_int_equal(rte_mempool_in_use_count(ethdev.pool), 1);
	assert_int_equal(rte_mempool_in_use_count(far), 0);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(other_frames_are_copied_and_none_is_leaked),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
