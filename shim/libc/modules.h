/* The loader's list of modules: the program and its libraries. */
#ifndef HP_MODULES_H
#define HP_MODULES_H

#include <link.h>

#include "sys/base.h"

void hp_modules_start(void);

/* These take the loader's lock. The first gives NULL for an address in no module. */
const struct link_map *hp_module_of(const void *address);
const struct link_map *hp_module_own(void);

/* These follow the list, so nothing may be unloaded meanwhile, as at the start. */
const struct link_map *hp_module_first(void);
/* The first definition of `name` in `module` or a later one, other than the shim's; or NULL. */
void *hp_modules_lookup(const struct link_map *module, const char *name);
/* True for what the program or LD_PRELOAD names, and false for what only a library needs. */
bool hp_module_precedes_libc(const struct link_map *module);

struct hp_mapped_module {
    uintptr_t start, end;
    uintptr_t eh_frame_header; /* or 0 */
    const struct link_map *link_map;
};

/* False if `address` is in no module. Lock-free, and safe in a signal handler. */
bool hp_module_find(uintptr_t address, struct hp_mapped_module *found);

/* Whether a module other than the shim may be linked with a library whose name has `word` in it.
 * Every other thread stands still. */
bool hp_modules_may_need(const char *word);

#endif
