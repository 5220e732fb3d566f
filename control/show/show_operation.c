/* The results of why and of the config commands, printed for people. */
#include <stdio.h>

#include "control/show/format.h"
#include "control/show/show.h"
#include "control/show/table.h"
#include "lib/log.h"

static void show_packet_counts(const char *verb, const json_t *ports)
{
	for (size_t i = 0; i < json_array_size(ports); i++) {
		const json_t *port = json_array_get(ports, i);

		printf("  %s port %s: %s packets", verb, show_get_text(port, "port"),
		       count_format(show_get_int(port, "packets")).text);
		if (json_object_get(port, "ttl") != NULL)
			printf(", TTL %d", (int)show_get_int(port, "ttl"));
		putchar('\n');
	}
}

static void show_queues(const json_t *queues)
{
	for (size_t i = 0; i < json_array_size(queues); i++) {
		const json_t *queue = json_array_get(queues, i);

		printf("  queue of port %s: %s copies wait, longest wait %.1f ms, %s dropped\n",
		       show_get_text(queue, "port"),
		       count_format(show_get_int(queue, "queue_depth")).text,
		       json_number_value(json_object_get(queue, "queue_longest_wait_ms")),
		       count_format(show_get_int(queue, "queue_drops")).text);
	}
}

void show_explanation(json_t *explanation)
{
	const json_t *findings = json_object_get(explanation, "findings");
	const char *verdict = "is not being forwarded";

	if (json_is_true(json_object_get(explanation, "forwarded")))
		verdict = json_array_size(findings) == 0
				  ? "is being forwarded"
				  : "is being forwarded, but not all is well";
	printf("Source %s, group %s %s (watched for %s s).\n", show_get_text(explanation, "source"),
	       show_get_text(explanation, "group"), verdict,
	       phrase_of_value(json_object_get(explanation, "seconds")).text);
	show_packet_counts("arrives on", json_object_get(explanation, "arrivals"));
	show_packet_counts("leaves by", json_object_get(explanation, "departures"));
	show_queues(json_object_get(explanation, "queues"));
	for (size_t i = 0; i < json_array_size(findings); i++) {
		const json_t *finding = json_array_get(findings, i);

		printf("\n%s: %s.\n  What to do: %s.\n", show_get_text(finding, "reason"),
		       show_get_text(finding, "detail"), show_get_text(finding, "remedy"));
	}
}

void show_reloaded(json_t *result)
{
	const json_t *changed = json_object_get(result, "changed");
	const json_t *waiting = json_object_get(result, "needs_restart");
	const json_t *flows = json_object_get(result, "flows");

	printf("Reloaded. Changed: %s.\n",
	       json_array_size(changed) > 0 ? phrase_of_value(changed).text : "nothing");
	if (show_get_int(flows, "added") + show_get_int(flows, "changed") +
		    show_get_int(flows, "deleted") >
	    0)
		printf("Flows: %s.\n", phrase_of_words((json_t *)flows).text);
	for (size_t i = 0; i < json_array_size(waiting); i++)
		printf("Needs a restart: %s\n", phrase_of_value(json_array_get(waiting, i)).text);
}

void show_saved(json_t *result)
{
	printf("Saved the running configuration in %s.\n", show_get_text(result, "path"));
	if (json_object_get(result, "backup") != NULL)
		log_warning("the file had edits that were not running; they are kept in %s",
			    show_get_text(result, "backup"));
}
