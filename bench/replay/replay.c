#include "bench/replay/replay.h"

#include <inttypes.h>
#include <signal.h>

#include "bench/replay/discovery.h"
#include "bench/replay/harness.h"
#include "bench/replay/progress.h"
#include "bench/replay/report.h"
#include "lib/clock.h"

enum {
	PROGRESS_EVERY_PACKETS = 256,
	LOOP_CHECK_US = 10000,
};

struct replay {
	const struct replay_options *options;
	struct router router;
	struct capture_reader inputs[REPLAY_MAX_INPUTS];
	struct recorder *recorder;
	struct harness *harness;
	struct report report;
};

static volatile sig_atomic_t is_interrupted;

static void on_interrupt(int signal)
{
	(void)signal;
	is_interrupted = true;
}

/* The first signal ends the run with its report and whole files; a second one kills. */
static void catch_interrupts(void)
{
	struct sigaction action = {.sa_handler = on_interrupt, .sa_flags = SA_RESETHAND};

	sigaction(SIGINT, &action, NULL);
	sigaction(SIGTERM, &action, NULL);
}

static const char *port_name_of(const struct replay *replay, size_t input)
{
	const struct replay_options *options = replay->options;

	if (options->input_ports[input] != NULL)
		return options->input_ports[input];
	return options->config_path != NULL ? replay->router.config.ports.items[0].name : "in";
}

/* The file may be a live router's, with CPUs and EAL arguments that are for another machine. */
static void fit_tuning(struct tuning *tuning, bool will_loop)
{
	while (tuning->eal_count > 0)
		free(tuning->eal[--tuning->eal_count]);
	tuning->idle = IDLE_SLEEP;
	tuning->mbufs = 0;
	if (!will_loop) {
		tuning->worker_count = 1;
		tuning->worker_cpus[0] = CPU_ANY;
	}
}

static bool configure(struct replay *replay, struct error *error)
{
	const struct replay_options *options = replay->options;
	struct config *config = &replay->router.config;
	const char *names[REPLAY_MAX_INPUTS];

	if (options->config_path != NULL)
		return config_load(options->config_path, config, error);
	for (size_t i = 0; i < options->input_count; i++)
		names[i] = port_name_of(replay, i);
	return discovery_configure(names, options->input_count, config, error);
}

static bool open_inputs(struct replay *replay, struct error *error)
{
	for (size_t i = 0; i < replay->options->input_count; i++) {
		const char *name = port_name_of(replay, i);

		replay->inputs[i].port = port_find(&replay->router.config.ports, name);
		if (replay->inputs[i].port == PORT_NONE)
			return error_set(error, "--in: %s has no port \"%s\"",
					 replay->options->config_path, name);
		if (!capture_file_open(&replay->inputs[i], replay->options->input_paths[i], error))
			return false;
	}
	return true;
}

static bool set_up(struct replay *replay, struct error *error)
{
	const struct replay_options *options = replay->options;
	struct config *config = &replay->router.config;

	if (!configure(replay, error) || !open_inputs(replay, error))
		return false;
	config->uses_linux = false;
	fit_tuning(&config->tuning, options->loop_s > 0);
	if (options->out_folder != NULL) {
		replay->recorder = recorder_open(options->out_folder, &config->ports,
						 replay->inputs, options->input_count, error);
		if (replay->recorder == NULL)
			return false;
	}
	replay->harness = harness_create(
		&(struct harness_setup){&config->ports, replay->inputs, options->input_count,
					replay->recorder, options->loop_s > 0});

	struct device_source devices = {.open = harness_open_device, .context = replay->harness};

	/* A capture is read as fast as it can be, not at its own pace. */
	for (uint16_t i = 0; i < config->ports.count; i++)
		config->ports.items[i].rate_kbps = 0;
	return router_open(&replay->router, &devices, error) &&
	       router_load_flows(&replay->router, error);
}

/* The input whose next packet is the oldest, or NULL at the end of all. */
static struct capture_reader *next_input(struct replay *replay)
{
	struct capture_reader *oldest = NULL;

	for (size_t i = 0; i < replay->options->input_count; i++) {
		struct capture_reader *input = &replay->inputs[i];

		if (input->bytes != NULL && (oldest == NULL || input->time_ns < oldest->time_ns))
			oldest = input;
	}
	return oldest;
}

static void feed(struct replay *replay, const struct capture_reader *input)
{
	struct link_frame frame;
	bool is_whole = link_parse(input->link_type, input->bytes, input->length, &frame) &&
			!input->is_snapped;

	if (replay->options->config_path == NULL) {
		link_untag(&frame);
		discovery_learn(&replay->router, &frame);
	}
	replay->report.snapped_packets += input->is_snapped;
	harness_feed(replay->harness, input->port, is_whole ? &frame : NULL, input->time_ns);
}

static bool run_first_pass(struct replay *replay, struct error *error)
{
	struct progress progress = progress_start();
	struct capture_reader *input;
	bool is_readable = true;

	report_start_timing(&replay->report, &replay->router);
	if (!dataplane_start(replay->router.dataplane, error))
		return false;
	while (is_readable && !is_interrupted && (input = next_input(replay)) != NULL) {
		feed(replay, input);
		if (++replay->report.capture_packets % PROGRESS_EVERY_PACKETS == 0)
			progress_update(&progress, replay->report.capture_packets, input);
		is_readable = capture_file_advance(input, error) || is_interrupted;
	}
	harness_drain(replay->harness);
	dataplane_stop(replay->router.dataplane);
	report_stop_timing(&replay->report);
	progress_end(&progress);
	return is_readable;
}

static bool run_loop(struct replay *replay, struct error *error)
{
	uint64_t frames = harness_start_loop(replay->harness);

	if (frames == 0)
		return true;
	if (frames < replay->report.capture_packets)
		report_warn(&replay->report, "the loop holds only the first %" PRIu64 " packets",
			    frames);
	report_start_timing(&replay->report, &replay->router);
	if (!dataplane_start(replay->router.dataplane, error))
		return false;
	for (double end_s = clock_now_s() + replay->options->loop_s;
	     !is_interrupted && clock_now_s() < end_s;)
		clock_sleep_us(LOOP_CHECK_US);
	dataplane_stop(replay->router.dataplane);
	report_stop_timing(&replay->report);
	return true;
}

static void warn_of_losses(struct replay *replay)
{
	struct report *report = &replay->report;

	for (size_t i = 0; i < replay->options->input_count; i++) {
		const struct capture_reader *input = &replay->inputs[i];

		if (input->was_cut)
			report_warn(report,
				    "%s: the file is truncated in the middle of packet %" PRIu64
				    "; all before it were replayed",
				    input->name, input->packets + 1);
	}
	if (report->snapped_packets > 0)
		report_warn(report,
			    "%" PRIu64 " packets were cut short by the snap length, and count as "
			    "truncated; capture with -s 0",
			    report->snapped_packets);
	if (is_interrupted)
		report_warn(report, "interrupted; the report covers what had been read");
}

static bool run(struct replay *replay, struct error *error)
{
	if (!set_up(replay, error))
		return false;
	catch_interrupts();
	if (!run_first_pass(replay, error))
		return false;
	if (replay->options->loop_s > 0 && !is_interrupted && !run_loop(replay, error))
		return false;
	warn_of_losses(replay);
	return true;
}

json_t *replay_run(const struct replay_options *options, struct error *error)
{
	struct replay *replay = must_calloc(1, sizeof(*replay));
	struct error later;

	replay->options = options;
	replay->report.warnings = json_array();

	bool has_run = run(replay, error);

	if (replay->recorder != NULL && !recorder_close(replay->recorder, has_run ? error : &later))
		has_run = false;

	json_t *report = has_run ? report_to_json(&replay->report, &replay->router) : NULL;

	router_close(&replay->router);
	if (replay->harness != NULL)
		harness_free(replay->harness);
	for (size_t i = 0; i < options->input_count; i++)
		capture_file_close(&replay->inputs[i]);
	json_decref(replay->report.warnings);
	free(replay);
	return report;
}
