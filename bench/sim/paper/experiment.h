/* What the papers' experiments share: means with confidence intervals, charts and verdicts. */
#pragma once

#include <jansson.h>

#include "lib/error.h"

enum {
	MAX_SERIES = 10,
	MAX_POINTS = 40,
};

struct sample {
	double count;
	double sum;
	double sum_of_squares;
};

/* A value that is not a number is left out. */
void sample_add(struct sample *sample, double value);
double sample_mean(const struct sample *sample);
/* Half the width of the 95% confidence interval. */
double sample_margin(const struct sample *sample);

enum axis {
	AXIS_FROM_ZERO,
	AXIS_LOGARITHMIC,
	AXIS_TIGHT, /* around 1 */
};

struct chart {
	const char *name; /* of its files */
	const char *title;
	const char *x_label;
	const char *y_label;
	enum axis y_axis;
	const char *series[MAX_SERIES]; /* up to the first NULL */
	double xs[MAX_POINTS];
	size_t point_count;
	struct sample samples[MAX_SERIES][MAX_POINTS];
};

/* Over all points. */
double chart_mean(const struct chart *chart, size_t series);

struct experiment {
	const char *folder;
	bool is_quick;
	json_t *result; /* {"verdicts", "charts"} */
	bool has_failed;
	struct error *error;
};

/* Writes NAME.csv, and NAME.png and NAME.svg by gnuplot. */
void experiment_add_chart(struct experiment *experiment, const struct chart *chart);
void experiment_add_verdict(struct experiment *experiment, const char *claim, bool holds,
			    const char *evidence, ...) PRINTF_LIKE(4, 5);

typedef void experiment_fn(struct experiment *experiment);

/* The experiment of the protocol's paper, or NULL. */
experiment_fn *experiment_of(const char *protocol);
/* Makes the folder, runs the experiment and writes verdicts.txt. NULL on failure. */
json_t *experiment_run(experiment_fn *run, const char *folder, bool is_quick, struct error *error);
void experiment_show(json_t *result);

void smrp_experiment(struct experiment *experiment);
void hbh_experiment(struct experiment *experiment);
void rmm_experiment(struct experiment *experiment);
void dmr_experiment(struct experiment *experiment);
