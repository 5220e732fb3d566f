/* Starting the dataplane's threads. They leave signals to the control core. */
#pragma once

#include <pthread.h>

#include "model/tuning.h"

/* `cpu` may be CPU_ANY. Returns 0 or an errno: EINVAL if the process may not use that CPU. */
int thread_start(pthread_t *thread, int cpu, void *(*run)(void *argument), void *argument);
