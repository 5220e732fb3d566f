#include "bench/sim/paper/experiment.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "control/show/format.h"
#include "lib/log.h"
#include "lib/program.h"

void sample_add(struct sample *sample, double value)
{
	if (!isfinite(value))
		return;
	sample->count++;
	sample->sum += value;
	sample->sum_of_squares += value * value;
}

double sample_mean(const struct sample *sample)
{
	return sample->sum / sample->count;
}

/* Student's t, by the first terms of its Cornish-Fisher expansion. */
double sample_margin(const struct sample *sample)
{
	double freedom = sample->count - 1;

	if (freedom < 1)
		return 0;

	double t = 1.96 + 2.372 / freedom + 2.823 / pow(freedom, 2) + 2.556 / pow(freedom, 3) +
		   3 / pow(freedom, 4);
	double variance = (sample->sum_of_squares - sample->sum * sample_mean(sample)) / freedom;

	return t * sqrt(fmax(variance, 0) / sample->count);
}

double chart_mean(const struct chart *chart, size_t series)
{
	struct sample means = {0};

	for (size_t point = 0; point < chart->point_count; point++)
		sample_add(&means, sample_mean(&chart->samples[series][point]));
	return sample_mean(&means);
}

/* NULL once the experiment has failed. */
static FILE *open_file(struct experiment *experiment, const char *name, const char *suffix)
{
	char *path = must_format("%s/%s.%s", experiment->folder, name, suffix);
	FILE *file = experiment->has_failed ? NULL : fopen(path, "we");

	if (file == NULL && !experiment->has_failed)
		experiment->has_failed = !error_set(experiment->error, "%s: cannot be written: %s",
						    path, strerror(errno));
	free(path);
	return file;
}

static void close_file(struct experiment *experiment, FILE *file)
{
	if (fclose(file) != 0)
		experiment->has_failed = !error_set(experiment->error, "%s: cannot be written: %s",
						    experiment->folder, strerror(errno));
}

static void write_table(FILE *file, const struct chart *chart)
{
	fprintf(file, "series,\"%s\",mean,ci95,runs\n", chart->x_label);
	for (size_t series = 0; series < MAX_SERIES && chart->series[series] != NULL; series++) {
		for (size_t point = 0; point < chart->point_count; point++) {
			const struct sample *sample = &chart->samples[series][point];

			if (sample->count > 0)
				fprintf(file, "%s,%g,%.6g,%.3g,%g\n", chart->series[series],
					chart->xs[point], sample_mean(sample),
					sample_margin(sample), sample->count);
		}
	}
}

static void write_script(FILE *file, const struct chart *chart)
{
	static const char *const axes[] = {
		[AXIS_FROM_ZERO] = "set yrange [0:]\n",
		[AXIS_LOGARITHMIC] = "unset offsets\nset logscale y\n",
		[AXIS_TIGHT] = "set yrange [*<0.9995:1.0005<*]\nunset offsets\n"};
	/* Each series is moved a little to the right, so that equal ones can be told apart. */
	double shift = (chart->xs[chart->point_count - 1] - chart->xs[0]) / 250;

	fprintf(file,
		"set datafile separator ','\nset datafile missing NaN\nset title \"%s\"\nset "
		"xlabel \"%s\"\nset ylabel \"%s\"\n"
		"set key outside right top reverse Left\nset grid\nset offsets graph 0.03, graph "
		"0.03, graph 0.05, graph 0.05\n"
		"set linetype 5 linecolor rgb '#7f7f7f'\nset linetype 9 linecolor rgb '#8c564b'\n%s"
		"set terminal svg size 900,500 noenhanced background 'white'\nset output "
		"'%s.svg'\nplot ",
		chart->title, chart->x_label, chart->y_label, axes[chart->y_axis], chart->name);
	for (size_t series = 0; series < MAX_SERIES && chart->series[series] != NULL; series++)
		fprintf(file,
			"%s'%s.csv' skip 1 using ($2+%g):(strcol(1) eq '%s' ? $3 : NaN):4 with "
			"yerrorlines linewidth 2 title '%s'",
			series > 0 ? ", \\\n  " : "", chart->name, (double)series * shift,
			chart->series[series], chart->series[series]);
	fprintf(file,
		"\nset terminal pngcairo size 900,500 noenhanced\nset output '%s.png'\nreplot\n",
		chart->name);
}

static void save(struct experiment *experiment, const struct chart *chart, const char *suffix,
		 void (*write)(FILE *file, const struct chart *chart))
{
	FILE *file = open_file(experiment, chart->name, suffix);

	if (file == NULL)
		return;
	write(file, chart);
	close_file(experiment, file);
}

static json_t *chart_to_json(const struct chart *chart)
{
	json_t *all = json_object();

	for (size_t series = 0; series < MAX_SERIES && chart->series[series] != NULL; series++) {
		json_t *points = json_array();

		for (size_t point = 0; point < chart->point_count; point++) {
			const struct sample *sample = &chart->samples[series][point];

			if (sample->count > 0)
				json_array_append_new(points,
						      json_pack("{sf sf sf}", "x", chart->xs[point],
								"mean", sample_mean(sample), "ci95",
								sample_margin(sample)));
		}
		json_object_set_new(all, chart->series[series], points);
	}
	return all;
}

/* If gnuplot fails, the CSV is still written and the run succeeds. */
void experiment_add_chart(struct experiment *experiment, const struct chart *chart)
{
	char *script = must_format("%s.gnuplot", chart->name);
	struct error error;

	save(experiment, chart, "csv", write_table);
	save(experiment, chart, "gnuplot", write_script);
	if (!experiment->has_failed &&
	    !program_run((const char *[]){"gnuplot", script, NULL}, "gnuplot-nox",
			 experiment->folder, -1, -1, &error))
		log_warning("%s is not drawn: %s", chart->name, error.message);
	json_object_set_new(json_object_get(experiment->result, "charts"), chart->name,
			    chart_to_json(chart));
	free(script);
}

void experiment_add_verdict(struct experiment *experiment, const char *claim, bool holds,
			    const char *evidence, ...)
{
	va_list arguments;

	va_start(arguments, evidence);
	json_array_append_new(json_object_get(experiment->result, "verdicts"),
			      json_pack("{ss sb so}", "claim", claim, "holds", holds, "evidence",
					json_vsprintf(evidence, arguments)));
	va_end(arguments);
}

static void write_verdicts(FILE *file, const json_t *result)
{
	size_t index;
	json_t *verdict;

	json_array_foreach (json_object_get(result, "verdicts"), index, verdict)
		fprintf(file, "%-14s %s\n%-14s %s\n",
			json_is_true(json_object_get(verdict, "holds")) ? "HOLDS" : "DOES NOT HOLD",
			show_get_text(verdict, "claim"), "", show_get_text(verdict, "evidence"));
}

static void make_folders(const char *path)
{
	char *copy = must_format("%s/", path);

	for (char *slash = copy; (slash = strchr(slash + 1, '/')) != NULL; *slash = '/') {
		*slash = '\0';
		mkdir(copy, ACCESSPERMS);
	}
	free(copy);
}

experiment_fn *experiment_of(const char *protocol)
{
	static const struct {
		const char *protocol;
		experiment_fn *run;
	} papers[] = {
		{"smrp", smrp_experiment},
		{"hbh", hbh_experiment},
		{"rmm", rmm_experiment},
		{"dmr", dmr_experiment},
	};

	for (size_t i = 0; i < ARRAY_SIZE(papers); i++) {
		if (strcmp(papers[i].protocol, protocol) == 0)
			return papers[i].run;
	}
	return NULL;
}

json_t *experiment_run(experiment_fn *run, const char *folder, bool is_quick, struct error *error)
{
	struct experiment experiment = {.folder = folder, .is_quick = is_quick, .error = error};

	make_folders(folder);

	FILE *verdicts = open_file(&experiment, "verdicts", "txt");

	if (verdicts == NULL)
		return NULL;
	experiment.result = json_pack("{s[] s{}}", "verdicts", "charts");
	run(&experiment);
	write_verdicts(verdicts, experiment.result);
	close_file(&experiment, verdicts);
	if (!experiment.has_failed)
		return experiment.result;
	json_decref(experiment.result);
	return NULL;
}

void experiment_show(json_t *result)
{
	write_verdicts(stdout, result);
}
