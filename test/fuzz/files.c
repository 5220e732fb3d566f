/* Every file that users bring, and addresses. An input is a reader's number and the file. */
#include <sys/mman.h>
#include <unistd.h>

#include "bench/replay/capture_file.h"
#include "bench/replay/link_layer.h"
#include "bench/sim/scenario.h"
#include "config/document.h"
#include "config/topology/links.h"
#include "control/controller/config.h"
#include "lib/text.h"
#include "test/fuzz/fuzz.h"

enum {
	LARGEST_FILE = 1 << 20,
	LARGEST_WAXMAN = 30,
	LARGEST_DOMAIN = 4,
	MAX_PACKETS = 1000,
};

static int descriptor;
static char *path;
static struct reader content;

static bool read_config(struct error *error)
{
	struct config config;
	bool is_valid = config_load(path, &config, error);

	if (is_valid)
		config_free(&config);
	return is_valid;
}

static bool read_controller(struct error *error)
{
	struct controller_config config;
	bool is_valid = controller_config_load(path, &config, error);

	config_free(&config.common);
	return is_valid;
}

static void cut_down(json_t *generator, const char *key, int most)
{
	const json_t *size = json_object_get(generator, key);

	if (size == NULL || json_number_value(size) > most)
		json_object_set_new(generator, key, json_integer(most));
}

/* An input may name no other file, and a large generated network would only take time. */
static void confine(json_t *document)
{
	json_t *topology = json_object_get(document, "topology");

	cut_down(json_object_get(topology, "waxman"), "nodes", LARGEST_WAXMAN);
	for (const char *const *key =
		     WORDS("transit_domains", "transit_size", "stubs", "stub_size");
	     *key != NULL; key++)
		cut_down(json_object_get(topology, "transit_stub"), *key, LARGEST_DOMAIN);
	if (json_is_string(topology))
		json_string_set(topology, path);
}

static bool read_scenario(struct error *error)
{
	json_t *document = document_load(path, LARGEST_FILE, error);
	struct scenario scenario = {0};

	confine(document);

	bool is_valid = document != NULL && scenario_read(document, path, &scenario, error);

	scenario_free(&scenario);
	json_decref(document);
	return is_valid;
}

/* Node-link JSON, GML and GraphML. */
static bool read_topology(struct error *error)
{
	struct te_links links;
	bool is_valid = topology_links_from_file(path, &links, error);

	free(links.items);
	return is_valid;
}

static bool read_frr(struct error *error)
{
	struct te_links links;
	bool is_valid =
		topology_links_from_frr((const char *)content.next, content.left, &links, error);

	free(links.items);
	return is_valid;
}

static void read_link_layer(const struct capture_reader *capture)
{
	uint8_t *packet = must_have(duplicate(capture->bytes, capture->length));
	struct link_frame frame;

	if (link_parse(capture->link_type, packet, capture->length, &frame)) {
		link_untag(&frame);
		EXPECT(frame.payload + frame.payload_length == packet + capture->length);
	}
	free(packet);
}

static bool read_capture(struct error *error)
{
	struct capture_reader capture = {0};
	bool is_valid = capture_file_open(&capture, path, error);

	while (is_valid && capture.bytes != NULL && capture.packets < MAX_PACKETS) {
		read_link_layer(&capture);
		is_valid = capture_file_advance(&capture, error);
	}
	capture_file_close(&capture);
	return is_valid;
}

/* Whatever is taken must read back the same from how it is shown. */
static bool read_word(struct error *error)
{
	char *text = fuzz_text(content);
	struct ip_address ip[2];
	struct ip_prefix prefix[2];
	struct mac_address mac[2];
	struct endpoint endpoint[2] = {{.udp_port = 1}};

	if (ip_parse(text, &ip[0]))
		EXPECT(ip_parse(ip_format(&ip[0]).text, &ip[1]) && ip_equal(&ip[0], &ip[1]));
	if (prefix_parse(text, &prefix[0]))
		EXPECT(prefix_parse(prefix_format(&prefix[0]).text, &prefix[1]) &&
		       memcmp(&prefix[0], &prefix[1], sizeof(*prefix)) == 0);
	if (mac_parse(text, &mac[0]))
		EXPECT(mac_parse(mac_format(&mac[0]).text, &mac[1]) &&
		       memcmp(&mac[0], &mac[1], sizeof(*mac)) == 0);
	if (endpoint_parse(text, &endpoint[0]))
		EXPECT(endpoint_parse(endpoint_format(&endpoint[0]).text, &endpoint[1]) &&
		       memcmp(&endpoint[0], &endpoint[1], sizeof(*endpoint)) == 0);
	text_nearest(text, WORDS("ports", "bandwidth_mbps"));
	error_set(error, "'%s'", text);
	free(text);
	return false;
}

int LLVMFuzzerInitialize(int *argc, char ***argv)
{
	(void)argc;
	(void)argv;
	descriptor = memfd_create("input", MFD_CLOEXEC);
	path = must_format("/proc/self/fd/%d", descriptor);
	return 0;
}

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t size)
{
	static bool (*const readers[])(struct error * error) = {
		read_config, read_controller, read_scenario, read_topology,
		read_frr,    read_capture,    read_word};
	struct error error = {""};

	content = reader_over(bytes, size);

	size_t reader = reader_u8(&content) % ARRAY_SIZE(readers);

	EXPECT(ftruncate(descriptor, (off_t)content.left) == 0 &&
	       pwrite(descriptor, content.next, content.left, 0) == (ssize_t)content.left);
	if (!readers[reader](&error))
		fuzz_expect_message(&error);
	return 0;
}
