/* SMRP in the simulator. */
#include "control/node/sim.h"
#include "control/proto/smrp/smrp.h"

/* `levels` also sets how far every protocol's link reports go. */
static void draw_shared(const struct sim_draw *draw)
{
	int levels = draw->seed % 5 == 0 ? 1 + (int)random_below(draw->random, 3) : 2;

	json_object_set_new(
		draw->scenario, "smrp",
		json_pack("{si sb}", "levels", levels, "directed", draw->seed % 7 == 0));
}

const struct protocol_sim smrp_sim = {
	.searches_paths = true,
	.sets_whole_branches = true,
	.keeps_delay = true,
	.draw_shared = draw_shared,
};
