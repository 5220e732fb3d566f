/* ramify capture. The daemon sends the frames and this writes them, with the user's own rights. */
#include <errno.h>
#include <string.h>
#include <unistd.h>

#include <sodium.h>

#include "control/cli/commands.h"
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

struct capture_output {
	const char *path;
	FILE *file;
	int64_t frames;
	int64_t missed;
};

static void write_frame(struct capture_output *output, const json_t *frame)
{
	const char *text = show_get_text(frame, "bytes");
	uint8_t bytes[LONGEST_FRAME];
	size_t kept = 0;

	if (sodium_base642bin(bytes, sizeof(bytes), text, strlen(text), NULL, &kept, NULL,
			      sodium_base64_VARIANT_ORIGINAL) != 0) {
		output->missed++;
		return;
	}
	pcapng_add(output->file,
		   &(struct pcapng_frame){(uint64_t)show_get_int(frame, "time_us"), bytes,
					  (uint32_t)kept, (uint32_t)show_get_int(frame, "length"),
					  strcmp(show_get_text(frame, "direction"), "out") == 0});
	output->frames++;
}

/* The file is flushed after each batch, so that Wireshark can read it live. */
static bool record(struct capture_output *output, struct cli_client *client, struct error *error)
{
	for (bool has_ended = false; !has_ended && fflush(output->file) == 0;) {
		json_t *batch = client_await(client, error);
		const json_t *frames = json_object_get(batch, "frames");

		if (batch == NULL)
			return client_was_interrupted();
		for (size_t i = 0; i < json_array_size(frames); i++)
			write_frame(output, json_array_get(frames, i));
		output->missed = show_get_int(batch, "missed");
		has_ended = json_is_true(json_object_get(batch, "ended"));
		json_decref(batch);
	}
	return true;
}

static bool write_file(struct capture_output *output, const char *port, struct cli_client *client,
		       struct error *error)
{
	output->file = strcmp(output->path, "-") == 0 ? fdopen(dup(STDOUT_FILENO), "w")
						      : fopen(output->path, "we");
	if (output->file == NULL)
		return error_set(error, "%s: %s", output->path, strerror(errno));
	pcapng_begin(output->file, port);
	log_info("capturing on port %s; Ctrl-C ends it", port);

	bool is_ok = record(output, client, error);

	pcapng_end(output->file, clock_wall_us(), (uint64_t)output->missed);

	bool has_failed = ferror(output->file);

	if (fclose(output->file) != 0 || has_failed)
		return error_set(error, "%s: cannot be written: %s", output->path, strerror(errno));
	return is_ok;
}

static void report(const struct capture_output *output, bool wants_json)
{
	json_t *summary = json_pack("{sI sI}", "frames", output->frames, "missed", output->missed);

	log_info("captured %s frames", count_format(output->frames).text);
	if (output->missed > 0)
		log_warning("%s frames came too fast to be captured, and were forwarded as ever; "
			    "narrow it with 'group' or 'snap_length'",
			    count_format(output->missed).text);
	if (wants_json)
		show_json(summary);
	json_decref(summary);
}

int cli_capture(struct invocation *invocation)
{
	char **words = invocation->words;
	struct cli_client *client = &invocation->client;
	struct error error;

	if (words[0] == NULL || words[1] == NULL || strncmp(words[1], "--", 2) == 0)
		return log_usage("capture takes PORT and FILE, as in 'capture tv tv.pcapng'");
	if (strcmp(words[1], "-") == 0 && (isatty(STDOUT_FILENO) || invocation->wants_json))
		return log_usage("with '-' the capture is the output, so pipe it, without --json");

	struct capture_output output = {.path = words[1]};
	json_t *params = args_to_object(words + 2, &error);

	if (params == NULL)
		return log_usage("%s", error.message);
	json_object_set_new(params, "port", json_string(words[0]));

	bool is_ok = client_subscribe(client, invocation->command->method, params, &error) &&
		     write_file(&output, words[0], client, &error);

	json_decref(params);
	if (!is_ok)
		return show_failure(&error, client->refusal, invocation->wants_json);
	report(&output, invocation->wants_json);
	return EXIT_DONE;
}
