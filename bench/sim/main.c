/* ramify sim: the command line. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>

#ifdef HAVE_MIMALLOC
#include <mimalloc.h>
#endif
#include <sodium.h>

#include "bench/sim/commands.h"
#include "bench/sim/paper/experiment.h"
#include "control/show/show.h"
#include "lib/log.h"
#include "lib/text.h"

enum {
	DEFAULT_RUNS = 1000,
	MAX_RUNS = 10000000,
	CONTINUE = -1,
};

static const char help[] =
	"Usage: ramify sim run SCENARIO [--pcap FILE] [--picture FILE] [--state] [--timing] "
	"[--json]\n"
	"       ramify sim compare SCENARIO [--json]\n"
	"       ramify sim faults PROTOCOL[,...] [--runs N] [--seed N] [--lans] [--max-flows N] "
	"[--json]\n"
	"       ramify sim paper PROTOCOL --out DIR [--quick] [--json]\n"
	"\n"
	"Runs the router's own protocol code on a simulated network, in virtual time.\n"
	"\n"
	"  run      one scenario\n"
	"    --pcap FILE      write the signalling\n"
	"    --picture FILE   draw the tree: .svg, .png or .pdf by Graphviz, and else DOT\n"
	"    --state          with --json: each router's trees and LSPs at the end\n"
	"    --timing         with --json: the processor's time from the last event on\n"
	"  compare  one scenario under each protocol, side by side\n"
	"  faults   random scenarios with lost messages and failures, checked when they settle\n"
	"           Each PROTOCOL of a list gets a channel, on the same routers\n";

static const char help_after_subjects[] =
	"    --runs N         default 1000\n"
	"    --seed N         of the first run; default 1\n"
	"    --lans           add LANs of three to six routers\n"
	"    --max-flows N    the size of each router's flow table\n"
	"  paper    the experiment of the protocol's paper: CSV, plots and verdicts\n"
	"    --quick          fewer and smaller runs\n"
	"\n"
	"Examples:\n"
	"  ramify sim run config/scenarios/detour.json --picture tree.svg\n"
	"  ramify sim compare config/scenarios/national.json\n"
	"  ramify sim faults smrp --runs 100\n"
	"  ramify sim paper smrp --out results --quick\n";

static int show_help(void)
{
	fputs(help, stdout);
	PROTOCOL_FOREACH (protocol) {
		if (protocol_sim(protocol)->as_subject != NULL)
			printf("           PROTOCOL may be %s too: %s\n", protocol->name,
			       protocol_sim(protocol)->as_subject);
	}
	return fputs(help_after_subjects, stdout) < 0;
}

static int finish(const struct sim_options *options, json_t *result, void (*show)(json_t *result),
		  const struct error *error)
{
	if (result == NULL)
		return show_failure(error, 0, options->wants_json);

	bool has_failures = json_array_size(json_object_get(result, "failures")) > 0;

	(options->wants_json ? show_json : show)(result);
	json_decref(result);
	return has_failures ? EXIT_FAILED : EXIT_DONE;
}

/* A protocol that builds no trees is tested under one that does, and that needs it. */
static int add_subject(struct sim_options *options, const char *name)
{
	const struct protocol *subject = protocol_find(name);

	if (options->protocol_count == MAX_FAULT_CHANNELS)
		return log_usage("faults takes up to %d protocols", MAX_FAULT_CHANNELS);
	PROTOCOL_FOREACH (protocol) {
		if (subject == NULL || !protocol->builds_trees ||
		    subject != (subject->builds_trees ? protocol : protocol->needs))
			continue;
		options->protocols[options->protocol_count++] = protocol;
		options->stand_ins |= (unsigned)(protocol != subject) << protocol->owner;
		return CONTINUE;
	}
	return log_usage("'%s' is not a protocol of this version", name);
}

static int run_faults(struct sim_options *options)
{
	char *list = must_format("%s", options->subject);
	int status = CONTINUE;

	for (char *rest = list; status == CONTINUE && rest != NULL;)
		status = add_subject(options, strsep(&rest, ","));
	free(list);
	return status != CONTINUE ? status
				  : finish(options, faults_run(options), faults_show, NULL);
}

static int run_paper(const struct sim_options *options)
{
	const struct protocol *protocol = protocol_find(options->subject);
	experiment_fn *run = experiment_of(options->subject);
	struct error error;

	if (protocol == NULL || !protocol->builds_trees)
		return log_usage("'%s' is not a protocol of this version", options->subject);
	if (run == NULL)
		return log_usage("%s has no paper to reproduce; try 'compare' or 'faults'",
				 protocol->name);
	if (options->folder == NULL || options->folder[0] == '\0')
		return log_usage("paper needs --out DIR");
	return finish(options, experiment_run(run, options->folder, options->is_quick, &error),
		      experiment_show, &error);
}

static int dispatch(const char *verb, struct sim_options *options)
{
	struct error error;

	if (strcmp(verb, "run") == 0)
		return finish(options, run_scenario(options, &error), run_show, &error);
	if (strcmp(verb, "compare") == 0)
		return finish(options, compare_run(options, &error), compare_show, &error);
	if (strcmp(verb, "faults") == 0)
		return run_faults(options);
	if (strcmp(verb, "paper") == 0)
		return run_paper(options);
	return log_usage("'%s' is not one of: run, compare, faults, paper", verb);
}

static int take_option(int option, struct sim_options *options, const char *argument)
{
	switch (option) {
	case 'j':
		options->wants_json = true;
		return CONTINUE;
	case 'q':
		options->is_quick = true;
		return CONTINUE;
	case 't':
		options->wants_state = true;
		return CONTINUE;
	case 'm':
		options->wants_timing = true;
		return CONTINUE;
	case 'o':
		options->folder = optarg;
		return CONTINUE;
	case 'c':
		options->capture_path = optarg;
		return CONTINUE;
	case 'p':
		options->picture_path = optarg;
		return CONTINUE;
	case 'r':
		return text_to_uint(optarg, MAX_RUNS, &options->runs) && options->runs > 0
			       ? CONTINUE
			       : log_usage("--runs takes a number from 1 to %d", MAX_RUNS);
	case 's':
		return text_to_uint(optarg, UINT32_MAX, &options->first_seed)
			       ? CONTINUE
			       : log_usage("--seed takes a whole number");
	case 'l':
		options->has_lans = true;
		return CONTINUE;
	case 'f':
		return text_to_uint(optarg, LARGEST_MAX_FLOWS, &options->max_flows) &&
				       options->max_flows > 0
			       ? CONTINUE
			       : log_usage("--max-flows takes a number from 1 to %d",
					   LARGEST_MAX_FLOWS);
	case 'h':
		return show_help();
	default:
		return log_bad_option(option, argument);
	}
}

int main(int argc, char **argv)
{
	static const struct option known[] = {
		{"json", no_argument, NULL, 'j'},
		{"quick", no_argument, NULL, 'q'},
		{"state", no_argument, NULL, 't'},
		{"out", required_argument, NULL, 'o'},
		{"pcap", required_argument, NULL, 'c'},
		{"picture", required_argument, NULL, 'p'},
		{"runs", required_argument, NULL, 'r'},
		{"seed", required_argument, NULL, 's'},
		{"lans", no_argument, NULL, 'l'},
		{"max-flows", required_argument, NULL, 'f'},
		{"timing", no_argument, NULL, 'm'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	struct sim_options options = {.runs = DEFAULT_RUNS, .first_seed = 1};

	log_set_program("ramify sim");
	for (int option; (option = getopt_long(argc, argv, ":h", known, NULL)) != -1;) {
		int status = take_option(option, &options, argv[optind - 1]);

		if (status != CONTINUE)
			return status;
	}
	if (argc - optind != 2)
		return log_usage("name a command and its subject, such as 'run SCENARIO'");
	options.subject = argv[optind + 1];
#ifdef HAVE_MIMALLOC
	/* Each run would give back the memory that the next one needs. */
#if MI_MALLOC_VERSION >= 212
	mi_option_set(mi_option_purge_delay, -1);
#else
	mi_option_disable(mi_option_allow_decommit);
#endif
#endif
	/* Both libraries want this before there are threads. */
	json_object_seed(0);
	must_succeed(sodium_init() >= 0);
	return log_if_output_failed(dispatch(argv[optind], &options));
}
