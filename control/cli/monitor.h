/* Commands that run until they are interrupted. */
#pragma once

#include "control/cli/commands.h"

int cli_events(struct invocation *invocation);
int cli_top(struct invocation *invocation);
int cli_capture(struct invocation *invocation);
