/* Reads a file of dumps, as docs/dump-format.md describes them, into a history. */
#ifndef HPSHIM_READER_H
#define HPSHIM_READER_H

#include <stdint.h>
#include <stdio.h>

#include "history.h"

/* Adds the dumps of process `pid`, or all of them if it is 0, and a note on what it had to skip.
 * Returns NULL, or an allocated sentence on why the file is of no use. */
char *reader_read(FILE *file, uint64_t pid, struct history *history);

#endif
