/* Opens and closes what the command writes to, and complains when that fails. */
#ifndef HPSHIM_OUTPUT_H
#define HPSHIM_OUTPUT_H

#include <stdbool.h>
#include <stdio.h>

/* As fopen. */
FILE *output_open(const char *path, const char *mode);

/* Returns whether everything was written. `complete` is false if the caller knows otherwise. */
bool output_close(FILE *out, const char *path, bool complete);

/* Flushes standard output. Returns EXIT_SUCCESS, or complains and returns EXIT_FAILURE. */
int output_finish(void);

#endif
