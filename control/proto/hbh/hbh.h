/*
 * HBH (Costa, Fdida and Duarte, 2001), as Zhang, Li, Wang and Yan improve it: a stream goes by
 * unicast from one branching router to the next. See docs/protocols/hbh.md.
 *
 * receiver.c asks for a channel, root.c answers with tree messages, path.c keeps an entry for each
 * receiver whose tree messages pass, and table.c turns the entries into a flow and into fusions.
 */
#pragma once

#include "control/node/protocol.h"

extern const struct protocol_ops hbh_ops;
