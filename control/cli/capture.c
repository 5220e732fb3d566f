/* ramify capture. The daemon sends the frames and this writes them, with the user's own rights. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include <sodium.h>

#include "control/cli/monitor.h"
#include "control/cli/pcapng.h"
#include "control/show/args.h"
#include "control/show/format.h"
#include "control/show/show.h"
#include "control/show/table.h"
#include "lib/clock.h"
#include "lib/log.h"

enum {
	LONGEST_FRAME = 32768,
};

struct recording {
	const char *path;
	FILE *file;
	int64_t frames;
	int64_t missed;
};

static void write_frame(struct recording *recording, const json_t *frame)
{
	const char *text = text_of(frame, "bytes");
	uint8_t bytes[LONGEST_FRAME];
	size_t kept = 0;

	if (sodium_base642bin(bytes, sizeof(bytes), text, strlen(text), NULL, &kept, NULL,
			      sodium_base64_VARIANT_ORIGINAL) != 0) {
		recording->missed++;
		return;
	}
	pcapng_add(recording->file,
		   &(struct pcapng_frame){(uint64_t)count_of(frame, "time_us"), bytes,
					  (uint32_t)kept, (uint32_t)count_of(frame, "length"),
					  strcmp(text_of(frame, "direction"), "out") == 0});
	recording->frames++;
}

/* The file is whole after each batch, so Wireshark can follow it. */
static bool record(struct recording *recording, struct client *client, struct error *error)
{
	for (bool has_ended = false; !has_ended && fflush(recording->file) == 0;) {
		json_t *batch = client_await(client, error);
		const json_t *frames = json_object_get(batch, "frames");

		if (batch == NULL)
			return client_was_interrupted();
		for (size_t i = 0; i < json_array_size(frames); i++)
			write_frame(recording, json_array_get(frames, i));
		recording->missed = count_of(batch, "missed");
		has_ended = json_is_true(json_object_get(batch, "ended"));
		json_decref(batch);
	}
	return true;
}

static bool write_file(struct recording *recording, const char *port, struct client *client,
		       struct error *error)
{
	recording->file = strcmp(recording->path, "-") == 0 ? fdopen(dup(STDOUT_FILENO), "w")
							    : fopen(recording->path, "we");
	if (recording->file == NULL)
		return error_set(error, "%s: %s", recording->path, strerror(errno));
	pcapng_begin(recording->file, port);
	log_info("capturing on port %s; Ctrl-C ends it", port);

	bool is_well = record(recording, client, error);

	pcapng_end(recording->file, clock_wall_us(), (uint64_t)recording->missed);

	bool has_failed = ferror(recording->file);

	if (fclose(recording->file) != 0 || has_failed)
		return error_set(error, "%s: cannot be written: %s", recording->path,
				 strerror(errno));
	return is_well;
}

static void report(const struct recording *recording, bool wants_json)
{
	json_t *summary =
		json_pack("{sI sI}", "frames", recording->frames, "missed", recording->missed);

	log_info("captured %s frames", count_format(recording->frames).text);
	if (recording->missed > 0)
		log_warning("%s frames came too fast to be captured, and were forwarded as ever; "
			    "narrow it with 'group' or 'snap_length'",
			    count_format(recording->missed).text);
	if (wants_json)
		show_json(summary);
	json_decref(summary);
}

int run_capture(struct invocation *invocation)
{
	char **words = invocation->words;
	struct client *client = &invocation->client;
	struct error error;

	if (words[0] == NULL || words[1] == NULL || strncmp(words[1], "--", 2) == 0)
		return log_usage("capture takes PORT and FILE, as in 'capture tv tv.pcapng'");
	if (strcmp(words[1], "-") == 0 && (isatty(STDOUT_FILENO) || invocation->wants_json))
		return log_usage("with '-' the capture is the output, so pipe it, without --json");

	struct recording recording = {.path = words[1]};
	json_t *params = args_to_object(words + 2, &error);

	if (params == NULL)
		return log_usage("%s", error.message);
	json_object_set_new(params, "port", json_string(words[0]));

	bool is_well = client_subscribe(client, invocation->command->method, params, &error) &&
		       write_file(&recording, words[0], client, &error);

	json_decref(params);
	if (!is_well)
		return show_failure(&error, client->refusal, invocation->wants_json);
	report(&recording, invocation->wants_json);
	return EXIT_DONE;
}
