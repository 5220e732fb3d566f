/*
 * The dataplane's channel table against rte_hash:
 * ramify-lookup EAL_ARGUMENTS -- FAMILY FLOWS ROUNDS
 *
 * Both hold the same flows, and find them for the same bursts of packets, which hit at random. For
 * each round it prints the nanoseconds of CPU time for a lookup, by ours and by rte_hash.
 *
 * rte_hash has lock-free readers, as the workers need; room for twice the flows, as ours has; the
 * same kind of pages; and bulk lookups with an inlined CRC and a comparison made for the key.
 */
#include <rte_hash.h>
#include <rte_hash_crc.h>
#include <rte_malloc.h>
#include <rte_random.h>

#include "dataplane/fib/flow_table.h"
#include "lib/log.h"
#include "lib/text.h"

enum {
	PACKETS = 1 << 21,
	HEAP_BYTES = 256 << 20,
	MOST_FLOWS = 1 << 20,
};

static struct flow_table table;
static struct rte_hash *hash;
static bool is_v4;
static size_t key_size;
static uint8_t *keys; /* a source and a group for each packet */

static int compare_v4(const void *a, const void *b, size_t size)
{
	(void)size;
	return load64(a) != load64(b);
}

static hash_sig_t crc_of(const void *key)
{
	return is_v4 ? rte_hash_crc(key, 8, 0) : rte_hash_crc(key, 32, 0);
}

static struct rte_hash *create_hash(uint32_t flows)
{
	uint8_t *area =
		RTE_PTR_ALIGN_CEIL(must_map_zeros(HEAP_BYTES + RTE_PGSIZE_2M, 1), RTE_PGSIZE_2M);

	if (flows >= FLOWS_FOR_LARGE_PAGES)
		prefer_large_pages(area, HEAP_BYTES, 1);
	if (rte_malloc_heap_create("hash") != 0 ||
	    rte_malloc_heap_memory_add("hash", area, HEAP_BYTES, NULL, 0, RTE_PGSIZE_2M) != 0)
		return NULL;
	return rte_hash_create(&(struct rte_hash_parameters){
		.name = "channels",
		.entries = 2 * flows,
		.key_len = (uint32_t)key_size,
		.socket_id = rte_malloc_heap_get_socket("hash"),
		.extra_flag = RTE_HASH_EXTRA_FLAGS_RW_CONCURRENCY_LF});
}

/* One source, and consecutive groups. Also writes them as a packet has them. */
static struct flow_key channel_of(uint32_t number, uint8_t *addresses)
{
	struct flow_key key = {.source = {IP_V4, {10, 0, 0, 5}}, .group.family = IP_V4};
	size_t size = key_size / 2;

	if (!is_v4)
		key = (struct flow_key){.source = {IP_V6, {0x20, 0x01, 0x0d, 0xb8, [15] = 5}},
					.group = {IP_V6, {0xff, 0x3e}}};
	store_be32(key.group.bytes + size - sizeof(number), 232U << 24 | number);
	memcpy(addresses, key.source.bytes, size);
	memcpy(addresses + size, key.group.bytes, size);
	return key;
}

static bool fill(uint32_t flows)
{
	flow_table_init(&table, flows);
	table.is_large = flows > MANY_FLOWS;
	hash = create_hash(flows);
	if (hash == NULL)
		return false;
	if (is_v4)
		rte_hash_set_cmp_func(hash, compare_v4);
	for (uint32_t id = 0; id < flows; id++) {
		struct flow *flow = must_calloc(1, sizeof(*flow) + sizeof(struct output));
		uint8_t addresses[sizeof(struct channel_key)];
		struct flow_key key = channel_of(id, addresses);

		flow->id = id;
		flow_table_set(&table, &key, flow);
		if (rte_hash_add_key_with_hash_data(hash, addresses, crc_of(addresses), flow) != 0)
			return false;
	}
	/* The first packet begins before its addresses. */
	keys = (uint8_t *)must_calloc(IPV4_SOURCE_AT + PACKETS * key_size, 1) + IPV4_SOURCE_AT;
	for (size_t i = 0; i < PACKETS; i++)
		channel_of((uint32_t)rte_rand_max(flows), keys + i * key_size);
	return true;
}

/* These two read each flow, as a worker must, and return the sum of their ids. */
static uint64_t find_in_ours(uint8_t *first)
{
	static struct packet packets[RX_BURST];
	uint64_t sum = 0;

	for (size_t i = 0; i < RX_BURST; i++) {
		packets[i].body = first + i * key_size - (is_v4 ? IPV4_SOURCE_AT : IPV6_SOURCE_AT);
		packets[i].table = is_v4 ? TABLE_IPV4_CHANNELS : TABLE_IPV6_CHANNELS;
	}
	if (table.is_large)
		flow_table_prefetch(&table, packets, RX_BURST);
	flow_table_lookup(&table, packets, RX_BURST);
	for (size_t i = 0; i < RX_BURST; i++)
		sum += packets[i].flow->id;
	return sum;
}

static uint64_t find_in_rte_hash(uint8_t *first)
{
	const void *addresses[RX_BURST];
	hash_sig_t signatures[RX_BURST];
	void *flows[RX_BURST];
	uint64_t hits;
	uint64_t sum = 0;

	for (size_t i = 0; i < RX_BURST; i++) {
		addresses[i] = first + i * key_size;
		signatures[i] = crc_of(addresses[i]);
	}
	rte_hash_lookup_with_hash_bulk_data(hash, addresses, signatures, RX_BURST, &hits, flows);
	for (size_t i = 0; i < RX_BURST; i++)
		sum += hits >> i & 1 ? ((const struct flow *)flows[i])->id : 0;
	return sum;
}

static double ns_for_a_lookup(uint64_t (*find)(uint8_t *first), uint64_t *sum)
{
	clock_t start = clock();

	for (size_t i = 0; i < PACKETS; i += RX_BURST)
		*sum += find(keys + i * key_size);
	return (double)(clock() - start) * 1e9 / CLOCKS_PER_SEC / PACKETS;
}

int main(int argc, char **argv)
{
	int taken = rte_eal_init(argc, argv);
	uint32_t flows;
	uint32_t rounds;

	log_set_program("ramify-lookup");
	if (taken < 0 || argc - taken != 4 || !text_to_uint(argv[taken + 2], MOST_FLOWS, &flows) ||
	    !text_to_uint(argv[taken + 3], UINT32_MAX, &rounds))
		return log_usage("this is a helper of 'ramify bench'");
	is_v4 = strcmp(argv[taken + 1], "4") == 0;
	key_size = is_v4 ? 8 : 32;
	if (!fill(flows)) {
		log_error("rte_hash cannot hold %u flows", flows);
		return EXIT_FAILED;
	}
	while (rounds-- > 0) {
		uint64_t sums[2] = {0};
		double ours_ns = ns_for_a_lookup(find_in_ours, &sums[0]);
		double theirs_ns = ns_for_a_lookup(find_in_rte_hash, &sums[1]);

		if (sums[0] != sums[1]) {
			log_error("the two tables found different flows");
			return EXIT_FAILED;
		}
		printf("%f %f\n", ours_ns, theirs_ns);
	}
	return EXIT_DONE;
}
