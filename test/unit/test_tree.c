/* The shared tree state, as a protocol with no sessions and no hooks would use it. */
#include "bench/sim/network.h"
#include "control/tree/reservation.h"
#include "test/unit/unit.h"

/* The source is at router 0, whose two links have room for 8 Mbit/s each. */
static const char star[] =
	"{\"version\": 1, \"source\": 0, \"tree\": {\"protocol\": \"smrp\", \"bandwidth_mbps\": 5},"
	" \"topology\": {\"nodes\": [{\"id\": 0}, {\"id\": 1}, {\"id\": 2}], \"links\": ["
	"  {\"source\": 0, \"target\": 1, \"bandwidth_mbps\": 8},"
	"  {\"source\": 0, \"target\": 2, \"bandwidth_mbps\": 8}]}}";

static const struct tree_ops plain_ops = {.tree_size = sizeof(struct tree),
					  .branch_size = sizeof(struct tree_link)};

static struct {
	struct scenario scenario;
	struct network *network;
	struct node *node;
	struct node_ops ops;
	struct tree_table table;
	struct channel channels[2];
	struct tree_link links[2];
	bool is_fib_full;
	int flow_ports; /* a bit for each output of the flow; -1 with no flow */
} bed;

static bool set_flow(struct node *node, const struct flow_spec *flow)
{
	(void)node;
	if (bed.is_fib_full)
		return false;
	bed.flow_ports = 0;
	for (size_t i = 0; i < flow->output_count; i++) {
		assert_int_equal(flow->outputs[i].kind, OUTPUT_NATIVE);
		bed.flow_ports |= 1 << flow->outputs[i].port;
	}
	return true;
}

static void clear_flow(struct node *node, enum flow_owner owner, const struct flow_key *key)
{
	(void)node;
	(void)owner;
	(void)key;
	bed.flow_ports = -1;
}

static struct tree *start(void)
{
	scenario_must_read(json_loads(star, 0, NULL), &bed.scenario);
	bed.network = network_start(&bed.scenario);
	bed.node = &bed.network->routers[0].node;
	bed.ops = *bed.node->ops;
	bed.ops.set_flow = set_flow;
	bed.ops.clear_flow = clear_flow;
	bed.node->ops = &bed.ops;
	bed.table = tree_table_make(bed.node, &plain_ops);
	bed.is_fib_full = false;
	bed.flow_ports = -1;
	for (uint32_t i = 0; i < 2; i++) {
		bed.channels[i] = network_channel(bed.network, 0, i);
		bed.links[i] = (struct tree_link){.port = bed.network->arc_ports[2 * i]};
	}
	return tree_find_or_create_root(&bed.table, &bed.channels[0], 0);
}

static uint64_t reserved_kbps(size_t link)
{
	return bed.node->ports[bed.links[link].port].reserved_kbps;
}

static void assert_nothing_is_left(void)
{
	assert_int_equal(bed.table.by_channel.count + bed.table.reservations.count, 0);
	assert_int_equal(reserved_kbps(0) + reserved_kbps(1), 0);
	assert_int_equal(bed.flow_ports, -1);
	network_end(bed.network);
	scenario_free(&bed.scenario);
}

TEST(the_flow_and_the_bandwidth_follow_the_branches)
{
	struct tree *tree = start();

	for (size_t i = 0; i < 4; i++)
		assert_int_equal(tree_add_branch(tree, bed.links[i % 2]), JOIN_FAILURE_NONE);
	assert_int_equal(tree->branch_count, 2);
	assert_int_equal(bed.flow_ports, 1 << bed.links[0].port | 1 << bed.links[1].port);
	assert_int_equal(reserved_kbps(0), 5000);
	tree_remove_branch(tree, tree_find_branch(tree, bed.links[0]));
	tree_update(tree);
	assert_int_equal(bed.flow_ports, 1 << bed.links[1].port);
	assert_int_equal(reserved_kbps(0), 0);
	assert_int_equal(tree_add_member(tree), JOIN_FAILURE_NONE);
	tree_remove_branch(tree, tree_find_branch(tree, bed.links[1]));
	tree_update(tree);
	assert_int_equal(bed.flow_ports, 0);
	tree->is_member = false;
	tree_update(tree);
	assert_nothing_is_left();
}

TEST(a_branch_shares_the_reservation_of_its_channel_and_of_no_other)
{
	struct tree *tree = start();
	struct tree *other = tree_find_or_create_root(&bed.table, &bed.channels[1], 0);

	assert_int_equal(reservation_add(&bed.table, &tree->channel, bed.links[0], 5000),
			 JOIN_FAILURE_NONE);
	assert_int_equal(tree_add_branch(other, bed.links[0]), JOIN_NO_BANDWIDTH);
	tree_prune_if_unused(other);
	assert_int_equal(tree_add_branch(tree, bed.links[0]), JOIN_FAILURE_NONE);
	tree_teardown(tree, JOIN_TREE_LOST);
	assert_int_equal(reserved_kbps(0), 5000);
	reservation_release(&bed.table, &bed.channels[0], bed.links[0]);
	assert_nothing_is_left();
}

TEST(what_the_flow_table_refuses_is_undone)
{
	struct tree *tree = start();

	bed.is_fib_full = true;
	assert_int_equal(tree_add_branch(tree, bed.links[0]), JOIN_STATE_LIMIT);
	assert_int_equal(tree_add_member(tree), JOIN_STATE_LIMIT);
	tree_prune_if_unused(tree);
	assert_nothing_is_left();
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_flow_and_the_bandwidth_follow_the_branches),
		cmocka_unit_test(a_branch_shares_the_reservation_of_its_channel_and_of_no_other),
		cmocka_unit_test(what_the_flow_table_refuses_is_undone),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
