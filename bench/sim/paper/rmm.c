#include "bench/sim/paper/study.h"

void rmm_experiment(struct study *study)
{
	study->has_failed = true;
	error_set(study->error, "this version has no experiment for RMM");
}
