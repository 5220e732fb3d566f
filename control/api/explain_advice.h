/* What an operator can do about a finding of channel.explain. */
#pragma once

/* `reason` is the name of a drop, of a join's failure, or of a finding that is neither. */
const char *explain_advice(const char *reason);
