/* ramify replay: the command line. */
#include <getopt.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "bench/replay/replay.h"
#include "bench/replay/report.h"
#include "control/show/show.h"
#include "lib/log.h"

#define LONGEST_LOOP_S 86400.0

static const char help[] =
	"Usage: ramify replay [--config FILE] --in [PORT=]CAPTURE ... [--out DIR] [--seconds N] "
	"[--json]\n"
	"\n"
	"Forwards captures through the router's own workers. It needs no daemon, device or "
	"privilege.\n"
	"\n"
	"  --config FILE        ports and flows; without it, every multicast stream and label in\n"
	"                       the capture is replicated to the ports out1, out2 and out3\n"
	"  --in [PORT=]CAPTURE  pcap or pcapng, gzipped or not, or - for standard input, arriving\n"
	"                       on PORT (default: the first); several are merged by timestamp\n"
	"  --out DIR            write what each port sends to DIR/PORT.pcap\n"
	"  --seconds N          then loop the capture from memory for N seconds, for a rate\n"
	"  --json               print the report as JSON\n"
	"\n"
	"Examples:\n"
	"  ramify replay --in stream.pcap --out copies\n"
	"  ramify replay --config edge.json --in up=stream.pcapng --seconds 5\n"
	"  zstdcat big.pcap.zst | ramify replay --in - --json\n";

static bool reads_standard_input(const struct replay_options *options)
{
	for (size_t i = 0; i < options->input_count; i++) {
		if (strcmp(options->input_paths[i], "-") == 0)
			return true;
	}
	return false;
}

/* Returns the exit status for a wrong input, or EXIT_DONE. A file's name may have '=' in it. */
static int add_input(struct replay_options *options, char *argument)
{
	char *equals = access(argument, F_OK) == 0 ? NULL : strchr(argument, '=');
	const char *port = NULL;

	if (equals != NULL && memchr(argument, '/', (size_t)(equals - argument)) == NULL) {
		*equals = '\0';
		port = argument;
		argument = equals + 1;
		if (!port_name_is_valid(port))
			return log_usage("--in: '%s' is not a port name", port);
	}
	if (options->input_count == REPLAY_MAX_INPUTS)
		return log_usage("at most %d captures can be replayed at once", REPLAY_MAX_INPUTS);
	if (strcmp(argument, "-") == 0 && reads_standard_input(options))
		return log_usage("standard input can be read only once");
	options->input_ports[options->input_count] = port;
	options->input_paths[options->input_count++] = argument;
	return EXIT_DONE;
}

static int set_seconds(struct replay_options *options, const char *argument)
{
	char *end;

	options->loop_s = strtod(argument, &end);
	if (*end == '\0' && options->loop_s > 0 && options->loop_s <= LONGEST_LOOP_S)
		return EXIT_DONE;
	return log_usage("--seconds: '%s' is not a number above 0 and up to %.0f", argument,
			 LONGEST_LOOP_S);
}

static int run(const struct replay_options *options, bool wants_json)
{
	struct error error;
	json_t *report = replay_run(options, &error);

	if (report == NULL)
		return show_failure(&error, 0, wants_json);
	(wants_json ? show_json : report_show)(report);
	json_decref(report);
	return log_if_output_failed(EXIT_DONE);
}

int main(int argc, char **argv)
{
	static const struct option known[] = {
		{"config", required_argument, NULL, 'c'},
		{"in", required_argument, NULL, 'i'},
		{"out", required_argument, NULL, 'o'},
		{"seconds", required_argument, NULL, 's'},
		{"json", no_argument, NULL, 'j'},
		{"help", no_argument, NULL, 'h'},
		{0},
	};
	struct replay_options options = {0};
	bool wants_json = false;
	int status = EXIT_DONE;

	log_set_program("ramify replay");
	for (int option;
	     status == EXIT_DONE && (option = getopt_long(argc, argv, "-:h", known, NULL)) != -1;) {
		switch (option) {
		case 'c':
			options.config_path = optarg;
			break;
		case 1: /* a further capture after --in, as a shell's wildcard gives them */
			status = options.input_count > 0
					 ? add_input(&options, optarg)
					 : log_usage("write --in before '%s'", optarg);
			break;
		case 'i':
			status = add_input(&options, optarg);
			break;
		case 'o':
			options.out_folder = optarg;
			status = optarg[0] != '\0' ? EXIT_DONE : log_usage("--out needs a folder");
			break;
		case 's':
			status = set_seconds(&options, optarg);
			break;
		case 'j':
			wants_json = true;
			break;
		case 'h':
			return fputs(help, stdout) < 0;
		default:
			return log_bad_option(option, argv[optind - 1]);
		}
	}
	if (status != EXIT_DONE)
		return status;
	return options.input_count > 0 ? run(&options, wants_json)
				       : log_usage("--in CAPTURE is required");
}
