/* RMM and its controllers in the simulator. */
#include "control/node/sim.h"
#include "control/proto/rmm/controller/controller.h"
#include "control/proto/rmm/rmm.h"

_Static_assert((int)SIM_MAX_CONTROLLERS <= MAX_CONTROLLERS, "a scenario's controllers must fit");

static void configure(struct tree_settings *trees, struct endpoint address)
{
	struct rmm_settings *rmm = rmm_settings(trees);

	rmm->controllers[rmm->controller_count++] = address;
}

static void *start(struct node *node)
{
	return rmm_controller_start(node, rmm_settings(node->settings)->max_hops);
}

static void stop(void *controller)
{
	rmm_controller_stop(controller);
}

static void receive(void *controller, const struct endpoint *from, struct reader bytes)
{
	rmm_controller_receive(controller, from, bytes);
}

/* In rendezvous mode each LSP of a channel takes a path of its own. */
static bool shares_links(const struct tree_settings *trees)
{
	return !rmm_settings(trees)->is_native;
}

/* Router 0 has the source and a controller, so whoever can be served can reach a controller. */
static void draw_own(const struct sim_draw *draw)
{
	json_t *events = json_object_get(draw->scenario, "events");
	double down_s = random_between(draw->random, draw->faults_begin_s, draw->faults_end_s - 1);
	int max_hops = draw->seed % 4 == 1 ? 30 : 1 + (int)random_below(draw->random, 3);
	double up_s = random_between(draw->random, down_s, draw->faults_end_s);

	json_object_set_new(
		draw->scenario, "rmm",
		json_pack("{ss si so}", "mode", draw->tests_needed ? "native" : "rendezvous",
			  "max_hops", max_hops, "controllers",
			  draw->seed % 2 == 0 ? json_pack("[i]", 0) : json_pack("[ii]", 1, 0)));
	json_array_append_new(events, json_pack("{sf si}", "at_s", down_s, "controller_down", 0));
	json_array_append_new(events, json_pack("{sf si}", "at_s", up_s, "controller_up", 0));
}

const struct protocol_sim rmm_sim = {
	.searches_paths = true,
	.sets_whole_branches = true,
	.keeps_delay = true,
	.shares_links = shares_links,
	.controller = &(const struct sim_controller_ops){configure, start, stop, receive},
	.draw_own = draw_own,
};
