/* JSON-RPC 2.0: one request in, one response out. It knows no socket and no method. */
#pragma once

#include "config/field.h"

enum rpc_code {
	RPC_PARSE_ERROR = -32700,
	RPC_INVALID_REQUEST = -32600,
	RPC_METHOD_NOT_FOUND = -32601,
	RPC_INVALID_PARAMS = -32602,
	RPC_INTERNAL_ERROR = -32603,
	RPC_LIMIT_REACHED = -32001,
	RPC_NOT_FOUND = -32002,
	RPC_FILE_REFUSED = -32003,
};

enum {
	RPC_DEFAULT_PAGE = 1000,
	RPC_LARGEST_PAGE = 10000,
};

/* Messages that a method produces after it has returned. Polled only while its client reads. */
struct rpc_stream {
	/* The method of its notifications. NULL: its one message is the call's own result. */
	const char *notification;
	/* The next message, or NULL if there is none for now. It sets `has_ended` with the last. */
	json_t *(*next)(struct rpc_stream *stream);
	void (*close)(struct rpc_stream *stream);
	bool has_ended;

	json_t *id; /* of the request, if its result is still to come */
	void (*wake)(void *reader);
	void *reader;
};

/* A method returns this if its stream will produce the result. */
#define RPC_LATER json_null()

static inline void rpc_stream_wake(struct rpc_stream *stream)
{
	stream->wake(stream->reader);
}

struct rpc_call {
	const char *method;
	void *context;
	struct field params;	   /* an object, or absent */
	enum rpc_code code;	   /* RPC_INVALID_PARAMS unless the method says otherwise */
	struct rpc_stream *stream; /* a method may start one */
};

struct rpc_method {
	const char *name;
	/* Returns the result, or NULL after filling params.error and changing nothing. */
	json_t *(*run)(struct rpc_call *call);
};

struct rpc_service {
	const struct rpc_method *methods;
	size_t method_count;
	void *context;
	const struct rpc_service *next; /* more methods, with another context; or NULL */
};

/*
 * The response, or NULL for a notification and for a result that comes later. `*stream` is set to
 * what the method has started, or to NULL.
 */
json_t *rpc_begin(const struct rpc_service *service, json_t *request, struct rpc_stream **stream);
/* The stream's next response or notification, or NULL. */
json_t *rpc_stream_read(struct rpc_stream *stream);
/* Takes NULL too. */
void rpc_stream_close(struct rpc_stream *stream);
/* `id` may be NULL. */
json_t *rpc_error_response(json_t *id, enum rpc_code code, const char *message);
bool rpc_takes_nothing(const struct rpc_call *call);
/* A list's `limit`, and its `cursor`, which is NULL at the first page. */
bool rpc_read_page(const struct field *params, uint32_t *limit, const char **cursor);
/* For methods: fills in the failure and returns NULL. */
json_t *rpc_refuse(struct rpc_call *call, enum rpc_code code, const char *format, ...)
	PRINTF_LIKE(3, 4);
