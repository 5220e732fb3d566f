/*
 * The control socket of a router with its protocols running, the controller's methods, and the
 * CLI's words and tables. An input is lines of JSON-RPC, for the controller if they begin with a
 * space; or, after a '$', lines of CLI commands.
 */
#include <fnmatch.h>
#include <sys/socket.h>
#include <unistd.h>

#include <event2/buffer.h>

#include "control/api/methods.h"
#include "control/cli/commands.h"
#include "control/controller/methods.h"
#include "control/daemon/live_node.h"
#include "control/service/connection.h"
#include "test/fuzz/fuzz.h"
#include "test/fuzz/router_fixture.h"

enum {
	MAX_METHODS = 64,
	MAX_WORDS = 128,
};

static struct event_base *events;

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	(void)argc;
	(void)argv;
	still_open("[]");
	events = must_have(event_base_new());
	return 0;
}

/* Only methods that are known to touch no file. */
static struct rpc_service harmless(struct rpc_service service, struct rpc_method *kept)
{
	size_t count = 0;

	for (size_t i = 0; i < service.method_count && count < MAX_METHODS; i++) {
		if (fnmatch("@(status|*.list|topology.draw|@(flow|tree|lsp|channel|capture).*)",
			    service.methods[i].name, FNM_EXTMATCH) == 0)
			kept[count++] = service.methods[i];
	}
	service.methods = kept;
	service.method_count = count;
	return service;
}

/* The client sends all, and reads until the server has ended the connection. Free the text. */
static char *converse(const struct rpc_service *service, struct reader lines)
{
	struct connection_list connections = {0};
	struct evbuffer *answers = must_have(evbuffer_new());
	int ends[2];

	EXPECT(socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) == 0);
	connection_open(&connections, events, ends[0], service);
	EXPECT(write(ends[1], lines.next, lines.left) == (ssize_t)lines.left);
	shutdown(ends[1], SHUT_WR);
	do
		event_base_loop(events, EVLOOP_NONBLOCK);
	while (evbuffer_read(answers, ends[1], -1) != 0);
	close(ends[1]);

	char *text =
		fuzz_text(reader_over(evbuffer_pullup(answers, -1), evbuffer_get_length(answers)));

	evbuffer_free(answers);
	return text;
}

static const struct command *find_command(char **words)
{
	for (const struct command *command = commands_all();
	     words[0] != NULL && command->noun != NULL; command++) {
		if (command->method != NULL && strcmp(command->noun, words[0]) == 0 &&
		    (command->verb == NULL ||
		     (words[1] != NULL && strcmp(command->verb, words[1]) == 0)))
			return command;
	}
	return NULL;
}

static void call(const struct rpc_service *service, const struct command *command, json_t *params)
{
	json_t *request = json_pack("{ss si ss so?}", "jsonrpc", "2.0", "id", 1, "method",
				    command->method, "params", params);
	char *line = must_have(json_dumps(request, 0));
	char *answer = converse(service, reader_over((const uint8_t *)line, strlen(line)));
	json_t *response = json_loads(answer, 0, NULL);
	json_t *result = json_object_get(response, "result");

	if (result != NULL && command->show != NULL)
		command->show(result);
	fuzz_expect_json(response);
	json_decref(request);
	free(line);
	free(answer);
}

static void run_command(const struct rpc_service services[2], char *line)
{
	char *words[MAX_WORDS + 1] = {0};
	struct error error = {""};
	json_t *params = NULL;

	for (size_t count = 0; count < MAX_WORDS && line != NULL; count++)
		words[count] = strsep(&line, " ");

	const struct command *command = find_command(words);

	if (command == NULL)
		return;
	if (command->read_params != NULL &&
	    (params = command->read_params(words + 1 + (command->verb != NULL), &error)) == NULL)
		fuzz_expect_message(&error);
	else
		call(&services[command->is_for_controller], command, params);
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	struct reader input = reader_over(bytes, size);
	struct rpc_method methods[2][MAX_METHODS];
	struct error error;
	struct live_node *live = must_have(live_node_start(&still.router, events, &error));
	struct node node = {.timers = &(struct timer_queue){0},
			    .settings = &still.router.config.trees,
			    .id = 1};
	struct rmm_controller *controller = rmm_controller_start(&node, 1);
	struct rpc_service services[] = {harmless(api_service(&still.router), methods[0]),
					 harmless(controller_methods(controller), methods[1])};

	if (reader_peek(&input) == '$') {
		char *text = fuzz_text(input);

		for (char *rest = text + 1; rest != NULL;)
			run_command(services, strsep(&rest, "\n"));
		free(text);
	} else {
		free(converse(&services[reader_peek(&input) == ' '], input));
	}
	rmm_controller_stop(controller);
	live_node_stop(live);
	for (enum flow_owner owner = 0; owner < FLOW_OWNER_COUNT; owner++)
		still_delete_flows(owner);
	/* With no frame to forward, this only sends what the protocols have said. */
	still_forward(0, bytes, 0, 0, 0);
	return 0;
}
