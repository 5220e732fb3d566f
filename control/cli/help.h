/* --help, made from the table of commands. */
#pragma once

void help_overview(void);
/* For all of a noun's commands if `verb` is NULL. */
void help_command(const char *noun, const char *verb);
