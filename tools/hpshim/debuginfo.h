/* Reads the symbols and debug information of one ELF file. Addresses are those in the file. */
#ifndef HPSHIM_DEBUGINFO_H
#define HPSHIM_DEBUGINFO_H

#include <stddef.h>
#include <stdint.h>

struct place {
    char *function; /* mangled; "" if unknown */
    char *file;
    unsigned long line;
};

struct debuginfo;

/* Returns NULL unless `path` is an ELF file. */
struct debuginfo *debuginfo_open(const char *path);
void debuginfo_close(struct debuginfo *info);

/* The mangled name of the function or variable that holds `address`, or "". */
const char *debuginfo_symbol(struct debuginfo *info, uint64_t address);

/* Allocates the source lines of an instruction, and returns their number. They go from the
 * innermost inlined call outwards. Calls are fastest in the order of their addresses. */
size_t debuginfo_places(struct debuginfo *info, uint64_t address, struct place **places);

#endif
