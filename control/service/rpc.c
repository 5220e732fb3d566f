#include "control/service/rpc.h"

#include <string.h>

#include "control/service/memory.h"
#include "lib/text.h"

json_t *rpc_error_response(json_t *id, enum rpc_code code, const char *message)
{
	return json_pack("{ss sO? s{si ss}}", "jsonrpc", "2.0", "id", id, "error", "code", code,
			 "message", message);
}

json_t *rpc_refuse(struct rpc_call *call, enum rpc_code code, const char *format, ...)
{
	struct error *error = call->params.error;
	va_list arguments;

	va_start(arguments, format);
	text_format_safely(error->message, sizeof(error->message), format, arguments);
	va_end(arguments);
	call->code = code;
	return NULL;
}

static bool is_valid_id(const json_t *id)
{
	return id == NULL || json_is_string(id) || json_is_number(id) || json_is_null(id);
}

/* Section 4 of the specification. Returns NULL for a valid request. */
static const char *check_request(const json_t *request)
{
	const char *version = json_string_value(json_object_get(request, "jsonrpc"));
	const json_t *params = json_object_get(request, "params");

	if (!json_is_object(request))
		return "a request is an object with \"jsonrpc\", \"method\" and \"id\"";
	if (version == NULL || strcmp(version, "2.0") != 0)
		return "\"jsonrpc\" must be \"2.0\"";
	if (!json_is_string(json_object_get(request, "method")))
		return "\"method\" must be a string";
	if (!is_valid_id(json_object_get(request, "id")))
		return "\"id\" must be a string, a number or null";
	if (params != NULL && !json_is_object(params) && !json_is_array(params) &&
	    !json_is_null(params))
		return "\"params\" must be an object";
	return NULL;
}

static json_t *dispatch(const struct rpc_service *service, const char *name, struct rpc_call *call)
{
	json_t *params = call->params.value;

	for (size_t i = 0; i < service->method_count; i++) {
		if (strcmp(service->methods[i].name, name) != 0)
			continue;
		if (json_array_size(params) > 0)
			return rpc_refuse(call, RPC_INVALID_PARAMS,
					  "params go by name; write {...}");
		/* Client libraries send [] or null for no parameters. */
		if (!json_is_object(params))
			call->params.value = NULL;
		call->method = name;
		call->context = service->context;
		return service->methods[i].run(call);
	}
	if (service->next != NULL)
		return dispatch(service->next, name, call);
	return rpc_refuse(call, RPC_METHOD_NOT_FOUND,
			  "no method \"%.80s\"; rpc.discover lists them", name);
}

/* Takes over `result`. */
static json_t *response_with(json_t *id, json_t *result)
{
	if (id != NULL)
		return json_pack("{ss sO so}", "jsonrpc", "2.0", "id", id, "result", result);
	json_decref(result);
	return NULL;
}

json_t *rpc_stream_read(struct rpc_stream *stream)
{
	json_t *message = stream->next(stream);

	if (message == NULL)
		return stream->has_ended && stream->id != NULL
			       ? rpc_error_response(stream->id, RPC_INTERNAL_ERROR, "out of memory")
			       : NULL;
	if (stream->notification == NULL)
		return response_with(stream->id, message);
	return json_pack("{ss ss so}", "jsonrpc", "2.0", "method", stream->notification, "params",
			 message);
}

void rpc_stream_close(struct rpc_stream *stream)
{
	if (stream == NULL)
		return;
	json_decref(stream->id);
	stream->close(stream);
}

/* If an allocation failed while the result was built, parts of it may be missing. */
static json_t *run(const struct rpc_service *service, const char *name, struct rpc_call *call)
{
	uint64_t failures = memory_failures();
	json_t *result = dispatch(service, name, call);

	if (result != NULL && memory_failures() != failures) {
		json_decref(result);
		result = rpc_refuse(call, RPC_INTERNAL_ERROR,
				    "out of memory for the result; a change may have been made");
	}
	if (result == NULL) {
		rpc_stream_close(call->stream);
		call->stream = NULL;
	}
	return result;
}

json_t *rpc_begin(const struct rpc_service *service, json_t *request, struct rpc_stream **stream)
{
	json_t *id = json_object_get(request, "id");
	const char *problem = check_request(request);
	struct error error;

	*stream = NULL;
	if (problem != NULL)
		return rpc_error_response(is_valid_id(id) ? id : NULL, RPC_INVALID_REQUEST,
					  problem);

	struct rpc_call call = {.params = field_root(json_object_get(request, "params"), &error),
				.code = RPC_INVALID_PARAMS};

	error.message[0] = '\0';

	json_t *result = run(service, json_string_value(json_object_get(request, "method")), &call);

	*stream = call.stream;
	if (call.stream != NULL && call.stream->notification == NULL) {
		call.stream->id = json_incref(id);
		return NULL;
	}
	if (id == NULL || result != NULL)
		return response_with(id, result);
	/* A method that fails without a message ran out of memory. */
	if (error.message[0] == '\0')
		return rpc_error_response(id, RPC_INTERNAL_ERROR, "out of memory");
	return rpc_error_response(id, call.code, error.message);
}

bool rpc_takes_nothing(const struct rpc_call *call)
{
	return field_object(call->params, (const char *const[]){NULL});
}

bool rpc_read_page(const struct field *params, uint32_t *limit, const char **cursor)
{
	struct field field = field_member(params, "cursor");

	*limit = RPC_DEFAULT_PAGE;
	*cursor = NULL;
	if (!field_uint32(field_member(params, "limit"), 1, UINT32_MAX, limit))
		return false;
	*limit = MIN(*limit, RPC_LARGEST_PAGE);
	return json_is_null(field.value) || field_string(field, cursor);
}
