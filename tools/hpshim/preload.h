/* Puts libhpshim into LD_PRELOAD. */
#ifndef HPSHIM_PRELOAD_H
#define HPSHIM_PRELOAD_H

#include <stdbool.h>

/* Puts `path` first in LD_PRELOAD. Complains and returns false if it cannot. */
bool preload_set(const char *path);

#endif
