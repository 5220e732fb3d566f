#include "control/cli/client.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>

#include "lib/unix_socket.h"

enum {
	TIMEOUT_S = 30,
};

static volatile sig_atomic_t open_socket = -1;
static volatile sig_atomic_t was_interrupted;

static void on_interrupt(int number)
{
	was_interrupted = true;
	shutdown(open_socket, SHUT_RDWR);
	signal(number, SIG_DFL);
}

void client_catch_interrupts(void)
{
	signal(SIGINT, on_interrupt);
	signal(SIGTERM, on_interrupt);
}

bool client_was_interrupted(void)
{
	return was_interrupted;
}

static bool connect_once(struct cli_client *client, struct error *error)
{
	const struct timeval timeout = {.tv_sec = TIMEOUT_S};

	if (client->stream != NULL)
		return true;

	int socket = unix_socket_connect(client->path);

	if (socket < 0)
		return error_set(
			error, "%s: cannot reach the daemon: %s; %s", client->path, strerror(errno),
			errno == EACCES ? "only the socket's owner and group may use it"
					: "start ramifyd, or name its socket with --socket");
	setsockopt(socket, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof(timeout));
	setsockopt(socket, SOL_SOCKET, SO_SNDTIMEO, &timeout, sizeof(timeout));
	client->stream = must_have(fdopen(socket, "r"));
	open_socket = socket;
	return true;
}

/* Send errors are ignored: reading the response fails too, and may yield the daemon's reason. */
static void send_request(const struct cli_client *client, const char *method, json_t *params)
{
	json_t *request = json_pack("{ss si so sO*}", "jsonrpc", "2.0", "id", 1, "method",
				    json_string(method), "params", params);
	char *text = json_dumps(request, JSON_COMPACT);
	char *line = must_format("%s\n", text != NULL ? text : "{}");

	send(fileno(client->stream), line, strlen(line), MSG_NOSIGNAL);
	free(line);
	free(text);
	json_decref(request);
}

static json_t *receive_response(const struct cli_client *client, struct error *error)
{
	char *line = NULL;
	size_t room = 0;
	ssize_t length = getline(&line, &room, client->stream);
	json_t *response = length > 0 ? json_loadb(line, (size_t)length, 0, NULL) : NULL;

	if (response == NULL && ferror(client->stream) && errno == EAGAIN)
		error_set(error, "%s: the daemon did not answer in %d s", client->path, TIMEOUT_S);
	else if (response == NULL)
		error_set(error, "%s: the connection ended without a valid answer", client->path);
	free(line);
	return response;
}

json_t *client_call(struct cli_client *client, const char *method, json_t *params,
		    struct error *error)
{
	client->refusal = 0;
	if (!connect_once(client, error))
		return NULL;
	send_request(client, method, params);

	json_t *response = receive_response(client, error);
	json_t *result = json_incref(json_object_get(response, "result"));
	const char *message = "the answer is not JSON-RPC";

	if (response != NULL && result == NULL) {
		json_unpack(response, "{s{si ss}}", "error", "code", &client->refusal, "message",
			    &message);
		error_set(error, "%s", message);
	}
	json_decref(response);
	return result;
}

bool client_subscribe(struct cli_client *client, const char *method, json_t *params,
		      struct error *error)
{
	json_t *result = client_call(client, method, params, error);

	if (result == NULL)
		return false;
	json_decref(result);
	setsockopt(fileno(client->stream), SOL_SOCKET, SO_RCVTIMEO, &(struct timeval){0},
		   sizeof(struct timeval));
	client_catch_interrupts();
	return true;
}

json_t *client_await(struct cli_client *client, struct error *error)
{
	json_t *notification = receive_response(client, error);
	json_t *params = json_incref(json_object_get(notification, "params"));

	if (params == NULL)
		error_set(error, "%s: the daemon has ended the connection", client->path);
	json_decref(notification);
	return params;
}

void client_close(struct cli_client *client)
{
	if (client->stream != NULL)
		fclose(client->stream);
	client->stream = NULL;
}
