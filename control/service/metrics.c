#include "control/service/metrics.h"

#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include <event2/buffer.h>

#include "lib/log.h"
#include "lib/sysfs.h"
#include "lib/text.h"

static void write_head(struct evbuffer *page, const char *prefix, const char *name,
		       const char *help)
{
	const char *suffix = strrchr(name, '_');

	evbuffer_add_printf(page, "# HELP %s%s %s\n# TYPE %s%s %s\n", prefix, name, help, prefix,
			    name,
			    suffix != NULL && strcmp(suffix, "_total") == 0 ? "counter" : "gauge");
}

static void write_sample(struct evbuffer *page, const struct metric *metric, const char *labels,
			 const json_t *value)
{
	double number = json_is_boolean(value) ? json_is_true(value) : json_number_value(value);
	bool has_labels = labels[0] != '\0';

	if (json_is_number(value) || json_is_boolean(value))
		evbuffer_add_printf(page, "ramify_%s%s%s%s %.16g\n", metric->name,
				    has_labels ? "{" : "", labels, has_labels ? "}" : "",
				    metric->scale != 0 ? number * metric->scale : number);
}

/* Labels are our own words and ports' names, in which nothing needs escaping. */
static void write_samples(struct evbuffer *page, const struct metric *metric, const char *labels,
			  json_t *object)
{
	json_t *values = json_object_get(object, metric->key);
	const char *key;
	json_t *value;

	write_sample(page, metric, labels, values);
	json_object_foreach (values, key, value) {
		char all[160] = "";

		text_append(all, sizeof(all), "%s%s%s=\"%s\"", labels, labels[0] != '\0' ? "," : "",
			    metric->label, key);
		write_sample(page, metric, all, value);
	}
}

void metrics_write(struct evbuffer *page, const struct metric *metrics, json_t *object)
{
	for (const struct metric *metric = metrics; metric->name != NULL; metric++) {
		write_head(page, "ramify_", metric->name, metric->help);
		write_samples(page, metric, "", object);
	}
}

void metrics_write_each(struct evbuffer *page, const struct metric *metrics, json_t *objects,
			const char *label)
{
	for (const struct metric *metric = metrics; metric->name != NULL; metric++) {
		write_head(page, "ramify_", metric->name, metric->help);
		for (size_t i = 0; i < json_array_size(objects); i++) {
			json_t *object = json_array_get(objects, i);
			const char *name = json_string_value(json_object_get(object, "name"));
			char labels[80] = "";

			text_append(labels, sizeof(labels), "%s=\"%s\"", label,
				    name != NULL ? name : "");
			write_samples(page, metric, labels, object);
		}
	}
}

static void write_process(struct evbuffer *page)
{
	struct sysfs_text pages = sysfs_line("/proc/self/statm");
	const char *resident = strchr(pages.text, ' ');
	struct rusage usage;

	write_head(page, "process_", "resident_memory_bytes",
		   "Resident memory, without hugepages.");
	if (resident != NULL)
		evbuffer_add_printf(page, "process_resident_memory_bytes %ld\n",
				    strtol(resident, NULL, 10) * sysconf(_SC_PAGESIZE));
	getrusage(RUSAGE_SELF, &usage);
	write_head(page, "process_", "cpu_seconds_total", "CPU time of all threads.");
	evbuffer_add_printf(page, "process_cpu_seconds_total %.3f\n",
			    (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
				    (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) /
					    1e6);
}

void metrics_write_common(struct evbuffer *page, json_t *status)
{
	static const struct metric metrics[] = {
		{"uptime_seconds", "Time since the start.", "uptime_s", NULL, 0},
		{"build_info", "The version.", "build", "version", 0},
		{"log_suppressed_total", "Log lines that were left out.", "suppressed", NULL, 0},
		{0},
	};

	json_object_update_new(status, json_pack("{s{si} sI}", "build", RAMIFY_VERSION, 1,
						 "suppressed", (json_int_t)log_suppressed()));
	metrics_write(page, metrics, status);
	write_process(page);
}
