/* Names places in the program's code. Lock-free, and safe in a signal handler. */
#ifndef HP_SYMBOL_H
#define HP_SYMBOL_H

#include "sys/base.h"

/* A module's number above an offset in it, so it keeps its meaning after a dlclose. */
typedef uint64_t hp_place;

struct hp_module {
    const char *name; /* as the loader knows it; "" for the program */
    const char *path;
    uintptr_t base;
};

hp_place hp_place_of(uintptr_t address);
/* NULL for code that is in no module; the offset is then the address. */
const struct hp_module *hp_place_module(hp_place place);
uintptr_t hp_place_offset(hp_place place);
/* The symbol that covers the place, or "". */
const char *hp_place_function(hp_place place);

bool hp_is_shim_code(uintptr_t address);
/* Whether the code is the shim's or a standard library's, and so works for its caller. */
bool hp_place_is_runtime(hp_place place);

#endif
