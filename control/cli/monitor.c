/* ramify events and ramify top. */
#include <math.h>
#include <time.h>
#include <unistd.h>

#include "control/cli/commands.h"
#include "control/show/args.h"
#include "control/show/format.h"
#include "control/show/show.h"
#include "control/show/table.h"
#include "lib/log.h"

#define CLEAR_SCREEN "\033[H\033[2J"

/* Removes "count" from the parameters: it belongs to the command, not to the method. */
static json_t *read_params(char **words, int64_t *count, struct error *error)
{
	json_t *params = args_to_object(words, error);

	if (json_object_get(params, "count") == NULL)
		return params;
	*count = show_get_int(params, "count");
	json_object_del(params, "count");
	if (*count > 0)
		return params;
	json_decref(params);
	error_set(error, "'count' takes a whole number above 0");
	return NULL;
}

static void show_event(json_t *event)
{
	double time_s = json_number_value(json_object_get(event, "time_s"));
	time_t whole_s = (time_t)time_s;
	char date[32] = "";

	strftime(date, sizeof(date), "%F %T", localtime_r(&whole_s, &(struct tm){0}));
	printf("%s.%03ld %s", date, lround(time_s * 1000) % 1000, show_get_text(event, "type"));
	json_object_del(event, "time_s");
	json_object_del(event, "type");
	json_object_del(event, "sequence");
	printf("%s%s\n", json_object_size(event) > 0 ? " " : "", phrase_of_words(event).text);
}

int cli_events(struct invocation *invocation)
{
	struct cli_client *client = &invocation->client;
	int64_t count = INT64_MAX;
	struct error error;
	json_t *params = read_params(invocation->words, &count, &error);

	if (params == NULL)
		return log_usage("%s", error.message);

	bool is_ok = client_subscribe(client, invocation->command->method, params, &error);

	json_decref(params);
	for (json_t *event; is_ok && count-- > 0 && !ferror(stdout); json_decref(event)) {
		event = client_await(client, &error);
		is_ok = event != NULL;
		if (is_ok && invocation->wants_json) {
			json_dumpf(event, stdout, JSON_COMPACT | JSON_REAL_PRECISION(15));
			putchar('\n');
		} else if (is_ok) {
			show_event(event);
		}
		fflush(stdout);
	}
	return is_ok || client_was_interrupted() ? EXIT_DONE
						 : show_failure(&error, client->refusal, false);
}

static void add_rates(struct table *table, const json_t *object, const char *pps, const char *mbps)
{
	table_add_count(table, llround(json_number_value(json_object_get(object, pps))));
	table_add(table, "%.3f", json_number_value(json_object_get(object, mbps)));
}

static void show_rates(json_t *rates)
{
	struct table ports = TABLE_WITH("PORT", "LINK", ">IN PKT/S", ">IN MBIT/S", ">OUT PKT/S",
					">OUT MBIT/S", ">QUEUED", ">LONGEST WAIT", "DROPS/S");
	struct table flows = TABLE_WITH("CHANNEL", "OWNER", ">PKT/S", ">MBIT/S", ">DROPS/S");
	int64_t hidden = show_get_int(rates, "active_flows") -
			 (int64_t)json_array_size(json_object_get(rates, "flows"));
	size_t index;
	json_t *row;

	json_array_foreach (json_object_get(rates, "ports"), index, row) {
		table_add(&ports, "%s", show_get_text(row, "name"));
		table_add(&ports, "%s", json_is_true(json_object_get(row, "up")) ? "up" : "down");
		add_rates(&ports, row, "rx_pps", "rx_mbps");
		add_rates(&ports, row, "tx_pps", "tx_mbps");
		table_add_queue(&ports, row);
		table_add(&ports, "%s", phrase_of_words(json_object_get(row, "drops_pps")).text);
	}
	json_array_foreach (json_object_get(rates, "flows"), index, row) {
		table_add(&flows, "%s", phrase_of_words(json_object_get(row, "match")).text);
		table_add(&flows, "%s", show_get_text(row, "owner"));
		add_rates(&flows, row, "pps", "mbps");
		table_add_members(&flows, row, WORDS("drops_pps"));
	}
	table_finish(&ports, "No ports.");
	putchar('\n');
	table_finish(&flows, hidden > 0 ? "" : "No channel has traffic.");
	if (hidden > 0)
		printf("%s more have traffic.\n", count_format(hidden).text);
}

int cli_top(struct invocation *invocation)
{
	bool is_live = isatty(STDOUT_FILENO) && !invocation->wants_json;
	int64_t count = is_live ? INT64_MAX : 1;
	struct error error;
	json_t *params = read_params(invocation->words, &count, &error);
	bool is_ok = true;

	if (params == NULL)
		return log_usage("%s", error.message);
	client_catch_interrupts();
	for (int64_t round = 0; is_ok && round < count && !ferror(stdout); round++) {
		json_t *rates = client_call(&invocation->client, invocation->command->method,
					    params, &error);

		is_ok = rates != NULL;
		if (is_ok) {
			fputs(is_live ? CLEAR_SCREEN : round > 0 ? "\n" : "", stdout);
			(invocation->wants_json ? show_json : show_rates)(rates);
			fflush(stdout);
		}
		json_decref(rates);
	}
	json_decref(params);
	return is_ok || client_was_interrupted()
		       ? EXIT_DONE
		       : show_failure(&error, invocation->client.refusal, invocation->wants_json);
}
