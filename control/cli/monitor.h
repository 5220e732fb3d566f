/* Commands that go on until they are interrupted. */
#pragma once

#include "control/cli/commands.h"

int run_events(struct invocation *invocation);
int run_top(struct invocation *invocation);
int run_capture(struct invocation *invocation);
