/* The HTML report. */
#ifndef HPSHIM_PAGE_H
#define HPSHIM_PAGE_H

#include <stdio.h>

#include "history.h"
#include "symbols.h"

/* What history_finish should leave for a page that opens quickly. */
enum { PAGE_SNAPSHOT_BYTES = 8 << 20 };

/* `source` names the file of dumps. */
void page_write(FILE *out, const char *source, const struct history *history,
                const struct symbols *symbols);

/* The files of page/, which embed.cmake turns into strings. */
extern const unsigned char page_html[], page_style[], page_script[];

#endif
