#include <sys/mman.h>

#include <rte_alarm.h>

#include "dataplane/port/ethdev/state.h"
#include "dataplane/punt/source_limit.h"
#include "dataplane/state.h"
#include "lib/clock.h"
#include "test/unit/dataplane_fixture.h"
#include "test/unit/unit.h"

enum {
	LABEL = 100,
};

static const uint16_t working_sinks[] = {SINK, SINK_WITH_ONE_QUEUE, SINK_WITHOUT_CHAINS, SINK,
					 SINK};

static enum flow_result set_flow(struct flow_match match, uint32_t label, const uint16_t *ports,
				 size_t count)
{
	struct flow_output outputs[8];

	for (size_t i = 0; i < count; i++) {
		outputs[i] = (struct flow_output){
			.kind = OUTPUT_VIA, .port = ports[i], .label_count = 1, .labels = {label}};
		outputs[i].address = ip_from_bytes(IP_V4, (const uint8_t[]){10, 1, 1, label % 7});
	}
	return dataplane_set_flow(
		fixture.dataplane,
		&(struct flow_spec){.match = match, .outputs = outputs, .output_count = count});
}

static uint64_t drops_on(uint16_t port, enum drop_reason reason)
{
	struct port_report report;

	dataplane_report_port(fixture.dataplane, port, &report);
	return report.drops.by_reason[reason];
}

static void finish_cleanly(void)
{
	struct dataplane_report report;

	fixture_finish();
	dataplane_report(fixture.dataplane, &report);
	assert_int_equal(fixture.damaged_copies, 0);
	assert_int_equal(fixture.mixed_copies, 0);
	assert_int_equal(report.mbufs_in_use, 0);
}

static void expect_copies_of_each(struct traffic traffic, uint32_t copies)
{
	fixture_start(traffic);
	finish_cleanly();
	for (uint32_t i = 0; i < traffic.packets; i++)
		assert_int_equal(fixture.fates[i].copies, copies);
}

TEST(a_jumbo_frame_in_segments_is_copied_whole)
{
	set_flow(fixture.match, LABEL, working_sinks, 3);
	expect_copies_of_each((struct traffic){.packets = 200, .length = 9000, .segment = 2048}, 3);
}

TEST(headers_may_be_split_between_segments)
{
	set_flow(fixture.match, LABEL, working_sinks, 3);
	expect_copies_of_each((struct traffic){.packets = 200, .length = 100, .segment = 11}, 3);
}

TEST(a_full_queue_costs_the_other_ports_nothing)
{
	const uint16_t ports[] = {SINK_THAT_IS_FULL, SINK, SINK_WITH_ONE_QUEUE, SINK_THAT_IS_FULL};

	set_flow(fixture.match, LABEL, ports, ARRAY_SIZE(ports));
	expect_copies_of_each((struct traffic){.packets = 50000}, 2);
	assert_int_equal(drops_on(SINK_THAT_IS_FULL, DROP_TX_QUEUE_FULL), 2 * 50000);
}

/* Each list has a label of its own, from which its length follows. */
static size_t outputs_under(uint32_t label)
{
	return 1 + label % ARRAY_SIZE(working_sinks);
}

static struct flow_match other_match(uint8_t number)
{
	struct flow_match match = fixture.match;

	match.key.group.bytes[1] = 2;
	match.key.group.bytes[3] = number;
	return match;
}

TEST(each_packet_gets_the_old_list_or_the_new)
{
	uint32_t lists_seen = 0;

	set_flow(fixture.match, LABEL, working_sinks, outputs_under(LABEL));
	fixture_start((struct traffic){.packets = MAX_PACKETS});
	for (uint32_t step = 0; fixture_is_sending(); step++) {
		uint32_t label = LABEL + step % 1000000;
		struct flow_match other = other_match(step % 61);

		assert_int_equal(
			set_flow(fixture.match, label, working_sinks, outputs_under(label)),
			FLOW_REPLACED);
		if (!dataplane_delete_flow(fixture.dataplane, &other.key))
			assert_int_equal(set_flow(other, label, working_sinks, 1), FLOW_ADDED);
	}
	finish_cleanly();
	for (uint32_t i = 0; i < MAX_PACKETS; i++) {
		assert_int_equal(fixture.fates[i].copies, outputs_under(fixture.fates[i].label));
		lists_seen += i > 0 && fixture.fates[i].label != fixture.fates[i - 1].label;
	}
	assert_in_range(lists_seen, 10, MAX_PACKETS);
}

TEST(a_deleted_flow_sends_all_of_a_packet_or_none)
{
	uint64_t missed = 0;

	set_flow(fixture.match, LABEL, working_sinks, 3);
	fixture_start((struct traffic){.packets = 100000});
	while (fixture_is_sending()) {
		if (!dataplane_delete_flow(fixture.dataplane, &fixture.match.key))
			set_flow(fixture.match, LABEL, working_sinks, 3);
	}
	finish_cleanly();
	for (uint32_t i = 0; i < 100000; i++) {
		assert_true(fixture.fates[i].copies == 0 || fixture.fates[i].copies == 3);
		missed += fixture.fates[i].copies == 0;
	}
	assert_int_equal(drops_on(SOURCE, DROP_NO_FLOW), missed);
}

TEST(a_crowd_of_quiet_senders_neither_pays_for_a_flooder_nor_hides_it)
{
	enum {
		FLOODER = 1,
		COST = 100,
		CREDIT = 10 * COST,
		STEPS = 20 * COST
	};
	struct source_limit source_limit = {0};
	unsigned let_through = 0;

	for (uint32_t now = 0; now < STEPS; now++) {
		for (unsigned i = 0; i < 3; i++)
			let_through +=
				source_limit_charge(&source_limit, FLOODER, now, COST, CREDIT);
		assert_true(
			source_limit_charge(&source_limit, FLOODER + 1 + now, now, COST, CREDIT));
	}
	assert_int_equal(let_through, (CREDIT + STEPS - 1) / COST);
}

static int unmapping_step;

static void unmap_as_memif_does(void *page)
{
	__atomic_store_n(&unmapping_step, 1, __ATOMIC_RELEASE);
	munmap(page, 1);
	__atomic_store_n(&unmapping_step, 2, __ATOMIC_RELEASE);
}

static void await_unmapping_step(int step)
{
	while (__atomic_load_n(&unmapping_step, __ATOMIC_ACQUIRE) < step)
		clock_sleep_us(1000);
}

/* This thread plays a worker that is in a burst. */
TEST(dpdks_interrupt_thread_unmaps_nothing_under_a_worker)
{
	struct ethdev ethdev = {.reclaimer = &fixture.dataplane->reclaimer};
	void *page = must_map_zeros(1, 1);

	ethdev_guard_unmapping(&ethdev, true);
	rte_rcu_qsbr_thread_online(ethdev.reclaimer->readers, 0);
	rte_eal_alarm_set(1000, unmap_as_memif_does, page);
	await_unmapping_step(1);
	clock_sleep_us(50000);

	int mapped = msync(page, 1, MS_ASYNC);

	rte_rcu_qsbr_thread_offline(ethdev.reclaimer->readers, 0);
	await_unmapping_step(2);
	ethdev_guard_unmapping(&ethdev, false);
	assert_int_equal(mapped, 0);
	assert_int_equal(msync(page, 1, MS_ASYNC), -1);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_jumbo_frame_in_segments_is_copied_whole),
		cmocka_unit_test(headers_may_be_split_between_segments),
		cmocka_unit_test(a_full_queue_costs_the_other_ports_nothing),
		cmocka_unit_test(each_packet_gets_the_old_list_or_the_new),
		cmocka_unit_test(a_deleted_flow_sends_all_of_a_packet_or_none),
		cmocka_unit_test(dpdks_interrupt_thread_unmaps_nothing_under_a_worker),
		cmocka_unit_test(a_crowd_of_quiet_senders_neither_pays_for_a_flooder_nor_hides_it),
	};

	fixture_open();

	int failures = cmocka_run_group_tests(tests, NULL, NULL);

	fixture_close();
	return failures;
}
