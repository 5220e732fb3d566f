/* The plans for NICs that report what their drivers in DPDK 22.11 do. */
#include "dataplane/port/ethdev/ethdev.h"
#include "dataplane/port/ethdev/plan.h"
#include "test/unit/unit.h"

#define ADDRESSES (RTE_ETH_RSS_IPV4 | RTE_ETH_RSS_IPV6)
#define UDP (RTE_ETH_RSS_NONFRAG_IPV4_UDP | RTE_ETH_RSS_NONFRAG_IPV6_UDP)
#define TCP (RTE_ETH_RSS_NONFRAG_IPV4_TCP | RTE_ETH_RSS_NONFRAG_IPV6_TCP)
#define REST                                                                                       \
	(RTE_ETH_RSS_FRAG_IPV4 | RTE_ETH_RSS_FRAG_IPV6 | RTE_ETH_RSS_NONFRAG_IPV4_OTHER |          \
	 RTE_ETH_RSS_NONFRAG_IPV6_OTHER)
#define CHAINS RTE_ETH_TX_OFFLOAD_MULTI_SEGS
#define FAST_FREE RTE_ETH_TX_OFFLOAD_MBUF_FAST_FREE

struct nic {
	const char *driver;
	uint16_t queues;
	uint64_t rss;
	uint64_t tx_offloads;
	uint16_t least_ring;
	uint16_t threshold; /* each of the three */
	uint16_t mtu;
};

static const struct nic ixgbe = {"net_ixgbe", 64, ADDRESSES | UDP | TCP, CHAINS, 32, 32, 9710};
static const struct nic i40e = {"net_i40e", 320, REST | UDP | TCP, CHAINS | FAST_FREE, 64,
				32,	    9702};
static const struct nic ice = {"net_ice", 256, ADDRESSES | REST | UDP | TCP, CHAINS | FAST_FREE, 64,
			       32,	  9702};
static const struct nic ice_in_safe_mode = {"net_ice", 256, 0, CHAINS | FAST_FREE, 64, 32, 9702};
static const struct nic iavf = {
	"net_iavf", 256, ADDRESSES | REST | UDP | TCP, CHAINS | FAST_FREE, 64, 32, 9702};
static const struct nic mlx5 = {"mlx5_pci", 1024, RTE_ETH_RSS_IP | UDP | TCP, CHAINS | FAST_FREE, 0,
				0,	    9978};
static const struct nic ena = {"net_ena", 8, UDP | TCP, CHAINS, 128, 0, 9216};
static const struct nic vmxnet3 = {"net_vmxnet3", 8, ADDRESSES | TCP, CHAINS, 512, 0, 9000};
static const struct nic e1000 = {"net_e1000_em", 2, 0, CHAINS, 32, 0, 9000};
static const struct nic virtio_single = {"net_virtio", 1, 0, CHAINS, 32, 0, 1460};
static const struct nic virtio = {"net_virtio", 4, 0, CHAINS, 32, 0, 9698};
static const struct nic virtio_rss = {"net_virtio", 4, ADDRESSES | REST | UDP | TCP, CHAINS, 32, 0,
				      9698};
static const struct nic memif = {"net_memif", 255, 0, CHAINS, 0, 0, UINT16_MAX};

static struct ethdev_plan plan;
static struct error error;

static bool plans(const struct nic *nic, uint16_t workers, struct port_config config)
{
	static const uint32_t flags = RTE_ETH_DEV_INTR_LSC;
	struct rte_eth_desc_lim ring = {.nb_min = nic->least_ring, .nb_max = 4096};
	struct rte_eth_dev_info info = {
		.driver_name = nic->driver,
		.dev_flags = &flags,
		.max_rx_queues = nic->queues,
		.max_tx_queues = nic->queues,
		.max_mtu = nic == &e1000 ? UINT16_MAX : nic->mtu,
		.max_rx_pktlen = nic->mtu + RTE_ETHER_HDR_LEN + RTE_ETHER_CRC_LEN,
		.flow_type_rss_offloads = nic->rss,
		.tx_offload_capa = nic->tx_offloads,
		.rx_desc_lim = ring,
		.tx_desc_lim = ring,
		.default_rxconf.rx_free_thresh = nic->threshold,
		.default_txconf = {.tx_rs_thresh = nic->threshold,
				   .tx_free_thresh = nic->threshold},
	};

	config.mtu = config.mtu != 0 ? config.mtu : MIN(nic->mtu, DEFAULT_MTU);
	return ethdev_plan(&plan, &info, &config, workers, &error);
}

static void assert_refused(const struct nic *nic, struct port_config config, const char *message)
{
	assert_false(plans(nic, 3, config));
	assert_memory_equal(error.message, message, strlen(message));
}

static void streams_are_spread_and_keep_their_fragments(void **state)
{
	static const struct {
		const struct nic *nic;
		uint16_t workers, asked;
		uint16_t rx_queues, tx_queues;
		enum soft_rss_scope soft_rss;
		uint64_t rss;
	} cases[] = {
		{&ixgbe, 3, 0, 3, 3, SOFT_RSS_LABELS, ADDRESSES},
		{&ixgbe, 1, 0, 1, 1, SOFT_RSS_OFF, 0},
		{&ice, 3, 0, 3, 3, SOFT_RSS_LABELS, ADDRESSES | REST},
		{&ice_in_safe_mode, 3, 0, 1, 3, SOFT_RSS_ALL, 0},
		{&mlx5, 3, 0, 3, 3, SOFT_RSS_LABELS, RTE_ETH_RSS_IP},
		{&i40e, 3, 0, 1, 3, SOFT_RSS_ALL, 0},
		{&i40e, 3, 3, 3, 3, SOFT_RSS_LABELS, REST | UDP},
		{&iavf, 3, 0, 1, 3, SOFT_RSS_ALL, 0},
		{&ena, 3, 0, 1, 3, SOFT_RSS_ALL, 0},
		{&ena, 3, 3, 3, 3, SOFT_RSS_LABELS, UDP},
		{&vmxnet3, 3, 0, 2, 2, SOFT_RSS_ALL, ADDRESSES},
		{&vmxnet3, 4, 0, 4, 4, SOFT_RSS_LABELS, ADDRESSES},
		{&e1000, 2, 0, 1, 1, SOFT_RSS_ALL, 0},
		{&virtio_single, 2, 0, 1, 1, SOFT_RSS_ALL, 0},
		{&virtio, 2, 0, 2, 2, SOFT_RSS_LABELS, 0},
		{&virtio, 2, 1, 1, 1, SOFT_RSS_ALL, 0},
		{&virtio, 2, 4, 4, 4, SOFT_RSS_LABELS, 0},
		{&virtio, 6, 0, 4, 4, SOFT_RSS_ALL, 0},
		{&virtio_rss, 2, 0, 2, 2, SOFT_RSS_LABELS, ADDRESSES | REST},
		{&memif, 2, 0, 1, 1, SOFT_RSS_OFF, 0},
	};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		print_message("%s with %u workers\n", cases[i].nic->driver, cases[i].workers);
		assert_true(plans(cases[i].nic, cases[i].workers,
				  (struct port_config){.queues = cases[i].asked}));
		assert_int_equal(plan.rx_queues, cases[i].rx_queues);
		assert_int_equal(plan.tx_queues, cases[i].tx_queues);
		assert_int_equal(plan.soft_rss, cases[i].soft_rss);
		assert_int_equal(plan.conf.rx_adv_conf.rss_conf.rss_hf, cases[i].rss);
		assert_int_equal(plan.conf.rxmode.mq_mode == RTE_ETH_MQ_RX_RSS, cases[i].rss != 0);
	}
	assert_refused(&vmxnet3, (struct port_config){.queues = 3},
		       "\"queues\" is 3, but the device needs a power of two");
	assert_refused(&e1000, (struct port_config){.queues = 2},
		       "\"queues\" is 2, but the device has 1");
}

static void rings_keep_to_the_limits_and_the_thresholds(void **state)
{
	(void)state;
	assert_true(plans(&ixgbe, 1, (struct port_config){.rx_ring = 4096, .tx_ring = 64}));
	assert_int_equal(plan.rx_ring, 4096);
	assert_int_equal(plan.tx_ring, 64);
	assert_refused(&ixgbe, (struct port_config){.rx_ring = 8192},
		       "\"rx_ring\" is 8192, but the device takes at most 4096");
	assert_refused(&ixgbe, (struct port_config){.rx_ring = 32},
		       "\"rx_ring\" is 32, but the driver needs at least 64");
	assert_refused(&ixgbe, (struct port_config){.tx_ring = 32},
		       "\"tx_ring\" is 32, but the driver needs at least 64");
	assert_refused(&vmxnet3, (struct port_config){.tx_ring = 256},
		       "\"tx_ring\" is 256, but the driver needs at least 512");
}

static void the_pools_cover_full_rings_of_chains(void **state)
{
	struct port_config config = {.dpdk = "0000:03:00.0", .rx_ring = 512, .tx_ring = 4096};

	(void)state;
	assert_int_equal(ethdev_mbufs_held(&config, 1), 512 + 2 * 4096);
	assert_int_equal(ethdev_mbufs_held(&config, 2), 2 * (512 + 2 * 4096 + SOFT_RSS_SLOTS));
}

/* DPDK takes an MTU of 0 for 1,500, and refuses that on a cloud's smaller network. */
static void the_mtu_is_always_given(void **state)
{
	(void)state;
	assert_true(plans(&virtio_single, 1, (struct port_config){.mtu = 1400}));
	assert_int_equal(plan.conf.rxmode.mtu, 1460);
	assert_true(plans(&ena, 1, (struct port_config){.mtu = 9001}));
	assert_int_equal(plan.conf.rxmode.mtu, 9001);
	assert_refused(&virtio_single, (struct port_config){.mtu = 1500},
		       "\"mtu\" is 1500, but the device takes 1460");
	assert_refused(&e1000, (struct port_config){.mtu = 9001},
		       "\"mtu\" is 9001, but the device takes 9000");
}

static void a_device_has_chains_or_fast_free_or_neither(void **state)
{
	static const struct {
		const struct nic *nic;
		bool wants_whole_copies;
		uint64_t offloads;
	} cases[] = {{&i40e, false, CHAINS}, {&i40e, true, FAST_FREE}, {&ixgbe, true, 0},
		     {&vmxnet3, false, 0},   {&memif, false, CHAINS},  {&memif, true, 0}};

	(void)state;
	for (size_t i = 0; i < ARRAY_SIZE(cases); i++) {
		assert_true(plans(
			cases[i].nic, 1,
			(struct port_config){.wants_whole_copies = cases[i].wants_whole_copies}));
		assert_int_equal(plan.conf.txmode.offloads, cases[i].offloads);
		assert_int_equal(plan.takes_chains, cases[i].offloads == CHAINS);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(streams_are_spread_and_keep_their_fragments),
		cmocka_unit_test(rings_keep_to_the_limits_and_the_thresholds),
		cmocka_unit_test(the_pools_cover_full_rings_of_chains),
		cmocka_unit_test(the_mtu_is_always_given),
		cmocka_unit_test(a_device_has_chains_or_fast_free_or_neither),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
