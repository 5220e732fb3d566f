/*
 * ramify-line CONFIG TRIAL runs a router whose first port receives trains of packets, and whose
 * other ports are lines. bench/speed/line.py describes TRIAL, which is JSON, as the answer is.
 *
 * With a step the clock is simulated: it moves by that much whenever each worker has gone round its
 * loop. The outcome then does not depend on the machine's speed or load.
 */
#include <math.h>
#include <pthread.h>

#include "bench/line/line.h"
#include "bench/line/trains.h"
#include "control/api/views.h"
#include "control/router/router.h"
#include "dataplane/base/pools.h"
#include "lib/clock.h"
#include "lib/log.h"

enum {
	USUAL_RING = 1024,
	/* For the workers to start. */
	LEAD_IN_NS = 20000000,
	LOOK_EVERY_US = 2000,
};

static struct router router;
static struct trains trains;
static struct line_device lines[MAX_PORTS]; /* by port; only the device of the first is used */
static json_t *line_rates;

static struct {
	double step_ns;
	uint64_t now_ns;
	pthread_barrier_t barrier;
	bool is_to_end;
	bool has_ended;
} simulation = {.now_ns = 1000000000};

static uint64_t now_ns(void)
{
	return simulation.step_ns > 0 ? __atomic_load_n(&simulation.now_ns, __ATOMIC_RELAXED)
				      : clock_now_ns();
}

static void advance_lines(uint64_t until_ns)
{
	for (uint16_t port = 1; port < router.config.ports.count; port++) {
		if (lines[port].device.ops != NULL)
			line_advance(&lines[port], until_ns);
	}
}

static void meet_other_workers(void)
{
	if (trains.queues > 1)
		pthread_barrier_wait(&simulation.barrier);
}

static void step(uint16_t queue)
{
	if (simulation.has_ended)
		return;
	meet_other_workers();
	if (queue == 0) {
		__atomic_fetch_add(&simulation.now_ns, (uint64_t)simulation.step_ns,
				   __ATOMIC_RELAXED);
		advance_lines(simulation.now_ns);
		__atomic_store_n(&simulation.has_ended,
				 __atomic_load_n(&simulation.is_to_end, __ATOMIC_RELAXED),
				 __ATOMIC_RELAXED);
	}
	meet_other_workers();
}

static uint16_t receive(struct device *device, uint16_t queue, struct rte_mbuf **frames,
			uint16_t room)
{
	(void)device;
	if (simulation.step_ns > 0)
		step(queue);
	else
		advance_lines(now_ns());
	return trains_receive(&trains, queue, now_ns(), frames, room);
}

static void count_losses(struct device *device, uint64_t drops[DROP_REASON_COUNT])
{
	for (uint16_t queue = 0; queue < device->rx_queues; queue++)
		drops[DROP_RX_QUEUE_FULL] += trains.missed[queue];
}

static void close_source(struct device *device)
{
	(void)device;
}

static void deliver(const struct rte_mbuf *frame)
{
	if (frame->nb_segs > 1 && router.config.ports.items[frame->port].wants_whole_copies)
		trains.wrong_copies++;
	else
		trains_deliver(&trains, frame);
}

static struct device *open_device(void *context, const struct device_request *request,
				  struct error *error)
{
	static const struct device_ops source_ops = {
		.receive = receive, .count_losses = count_losses, .close = close_source};
	const struct port_config *config = request->config;
	const struct pool_pair *pools = pools_on_node(request->pools, SOCKET_ID_ANY, error);
	struct line_device *line = &lines[request->port];

	(void)context;
	if (pools == NULL)
		return NULL;
	line->device =
		(struct device){.mac = {{2}},
				.tx_queues = request->worker_count,
				.tx_ring = config->tx_ring != 0 ? config->tx_ring : USUAL_RING,
				.takes_chains = !config->wants_whole_copies};
	if (request->port > 0) {
		line->deliver = deliver;
		line->now_ns = simulation.step_ns > 0 ? NULL : now_ns;
		line_open(line, json_number_value(json_object_get(line_rates, config->name)));
		return &line->device;
	}
	line->device.ops = &source_ops;
	line->device.driver = "trains";
	trains.queues = line->device.rx_queues = request->worker_count;
	trains.ring = config->rx_ring != 0 ? config->rx_ring : USUAL_RING;
	trains.pool = pools->frames;
	return &line->device;
}

/* A step moves every copy on, so what two looks a step apart both miss is not there. */
static bool is_drained(void)
{
	for (uint16_t port = 1; port < router.config.ports.count; port++) {
		struct port_report report;

		dataplane_report_port(router.dataplane, port, &report);
		if (report.queue_depth > 0 ||
		    (isfinite(lines[port].ns_per_byte) && line_frames_held(&lines[port]) > 0))
			return false;
	}
	return trains_have_ended(&trains);
}

static void await_the_end(void)
{
	for (unsigned quiet_looks = 0; quiet_looks < 4; clock_sleep_us(LOOK_EVERY_US)) {
		if (dataplane_has_progressed(router.dataplane))
			quiet_looks = is_drained() ? quiet_looks + 1 : 0;
	}
	__atomic_store_n(&simulation.is_to_end, true, __ATOMIC_RELAXED);
	while (simulation.step_ns > 0 && !__atomic_load_n(&simulation.has_ended, __ATOMIC_RELAXED))
		clock_sleep_us(LOOK_EVERY_US);
}

static json_t *show_receivers(int count)
{
	json_t *streams = json_array();

	for (int stream = 0; stream < trains.plan.streams; stream++) {
		json_t *copies = json_array();

		for (int i = 0; i < MIN(count, MAX_OUTPUTS); i++)
			json_array_append_new(copies,
					      json_integer(trains.receivers[stream][i].copies));
		json_array_append_new(streams, copies);
	}
	return streams;
}

static void show(int receivers)
{
	json_t *ports = api_view_ports(&router);
	struct dataplane_report report;

	for (uint16_t i = 1; i < router.config.ports.count; i++)
		json_object_update_new(json_array_get(ports, i),
				       json_pack("{sf sf si}", "busy_ns", lines[i].busy_ns,
						 "span_ns", lines[i].last_ns - lines[i].first_ns,
						 "in_ring", line_frames_held(&lines[i])));
	dataplane_report(router.dataplane, &report);

	json_t *answer =
		json_pack("{so so sI si}", "ports", ports, "received", show_receivers(receivers),
			  "wrong", trains.wrong_copies, "mbufs_in_use", report.mbufs_in_use);

	json_dumpf(answer, stdout, JSON_COMPACT);
	json_decref(answer);
}

static bool run(const char *path, int receivers, struct error *error)
{
	if (!config_load(path, &router.config, error))
		return false;
	if (simulation.step_ns == 0 && router.config.tuning.worker_count > 1)
		return error_set(error, "several workers need a simulated clock");
	if (!router_open(&router, &(struct device_source){open_device, NULL, now_ns}, error) ||
	    !router_load_flows(&router, error))
		return false;
	pthread_barrier_init(&simulation.barrier, NULL, trains.queues);
	trains.receivers = must_map_zeros((size_t)trains.plan.streams, sizeof(*trains.receivers));
	trains.start_ns = now_ns() + (simulation.step_ns > 0 ? 0 : LEAD_IN_NS);
	if (!dataplane_start(router.dataplane, error))
		return false;
	await_the_end();
	dataplane_stop(router.dataplane);
	show(receivers);
	return true;
}

int main(int argc, char **argv)
{
	json_t *trial = argc == 3 ? json_loads(argv[2], 0, NULL) : NULL;
	struct train_plan *plan = &trains.plan;
	struct error error;
	int receivers = 0;

	log_set_program("ramify-line");
	if (json_unpack(trial, "{si si si si sF si sF so}", "streams", &plan->streams, "bytes",
			&plan->bytes, "packets", &plan->packets, "trains", &plan->trains,
			"period_ns", &plan->period_ns, "receivers", &receivers, "step_ns",
			&simulation.step_ns, "lines", &line_rates) != 0)
		return log_usage("this is a helper of 'ramify bench'");
	plan->fills_payloads = simulation.step_ns > 0;

	bool has_run = run(argv[1], receivers, &error);

	if (!has_run)
		log_error("%s", error.message);
	router_close(&router);
	json_decref(trial);
	return has_run ? EXIT_DONE : EXIT_FAILED;
}
