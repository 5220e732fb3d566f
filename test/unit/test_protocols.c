/* What no one descriptor can see to: that it does not clash with another. */
#include "control/node/protocol.h"
#include "test/unit/unit.h"

static void no_two_protocols_share_an_owner_or_record_types(void **state)
{
	unsigned owners = 0;
	unsigned records = 0;

	(void)state;
	PROTOCOL_FOREACH (protocol) {
		assert_in_range(protocol->owner, FLOW_OWNER_PROTOCOL, FLOW_OWNER_MEMBERSHIP);
		assert_int_equal(owners >> protocol->owner & 1, 0);
		assert_int_equal(protocol->first_record % 16, 0);
		assert_int_equal(records >> protocol->first_record / 16 & 1, 0);
		if (protocol->needs != NULL)
			assert_int_equal(owners >> protocol->needs->owner & 1, 1);
		owners |= 1U << protocol->owner;
		records |= (unsigned)(protocol->first_record != 0) << protocol->first_record / 16;
	}
}

static void one_that_builds_trees_can_join_leave_and_list(void **state)
{
	(void)state;
	PROTOCOL_FOREACH (protocol) {
		const struct protocol_ops *ops = protocol->ops;

		assert_true(ops->start != NULL && ops->stop != NULL);
		assert_int_equal(protocol->builds_trees, ops->join != NULL && ops->leave != NULL &&

								 ops->describe != NULL);
	}
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(no_two_protocols_share_an_owner_or_record_types),
		cmocka_unit_test(one_that_builds_trees_can_join_leave_and_list),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
