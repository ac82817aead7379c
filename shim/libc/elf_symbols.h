/* Reads symbol tables: those that the loader has mapped, and those in files. Nothing here
 * allocates, takes a lock or touches dlerror. */
#ifndef HP_ELF_SYMBOLS_H
#define HP_ELF_SYMBOLS_H

#include <link.h>

#include "sys/base.h"

/* The address in an entry of the dynamic section, or NULL. */
void *hp_elf_dynamic(const struct link_map *module, long tag);

/* The default version of a symbol that `module` exports, or NULL. */
void *hp_elf_lookup(const struct link_map *module, const char *name);

/* Visits the symbols of a file's image, local ones too. The file may hold anything. */
void hp_elf_each_symbol(const char *file, size_t size,
                        void (*visit)(const ElfW(Sym) * symbol, const char *name, void *context),
                        void *context);

#endif
