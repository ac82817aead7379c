/* Reads the symbol tables of ELF modules. */
#include "elf_symbols.h"

#include <sys/auxv.h>

/* A sanitizer calls the shim's dlsym in order to find strcmp. */
static bool same(const char *a, const char *b)
{
    while (*a && *a == *b)
        a++, b++;
    return *a == *b;
}

/* The loader relocates the entries, unless the section is read-only. */
void *hp_elf_dynamic(const struct link_map *module, long tag)
{
    for (const ElfW(Dyn) *entry = module->l_ld; entry && entry->d_tag != DT_NULL; entry++)
        if (entry->d_tag == tag)
            return (char *)entry->d_un.d_ptr +
                   (entry->d_un.d_ptr < module->l_addr ? module->l_addr : 0);
    return NULL;
}

static void *definition(const struct link_map *module, uint32_t index, const char *name)
{
    enum { OLD_VERSION = 0x8000 };
    const ElfW(Sym) *symbol = (ElfW(Sym) *)hp_elf_dynamic(module, DT_SYMTAB) + index;
    const ElfW(Versym) *versions = hp_elf_dynamic(module, DT_VERSYM);
    if (symbol->st_shndx == SHN_UNDEF || (versions && versions[index] & OLD_VERSION) ||
        !same(name, (char *)hp_elf_dynamic(module, DT_STRTAB) + symbol->st_name))
        return NULL;
    void *address = (void *)(module->l_addr + symbol->st_value);
    return ELF64_ST_TYPE(symbol->st_info) == STT_GNU_IFUNC
               ? ((void *(*)(unsigned long))address)(getauxval(AT_HWCAP))
               : address;
}

/* The table has the numbers of buckets, of unhashed symbols and of the words of a filter; then the
 * filter, the buckets, and a hash for each symbol, whose low bit ends a chain. */
static void *lookup_hashed(const struct link_map *module, const uint32_t *table, const char *name)
{
    const uint32_t *buckets = table + 4 + 2 * (size_t)table[2], *hashes = buckets + table[0];
    uint32_t hash = 5381;
    for (const char *at = name; *at; at++)
        hash = hash * 33 + (unsigned char)*at;
    void *found = NULL;
    for (uint32_t i = table[0] ? buckets[hash % table[0]] : 0; i && !found;) {
        uint32_t theirs = hashes[i - table[1]];
        found = (theirs ^ hash) <= 1 ? definition(module, i, name) : NULL;
        i = theirs & 1 ? 0 : i + 1;
    }
    return found;
}

void *hp_elf_lookup(const struct link_map *module, const char *name)
{
    /* It is on the loader's list, but in nobody's scope, and its getrandom is not libc's. */
    if (same(module->l_name, "linux-vdso.so.1"))
        return NULL;
    const uint32_t *table = hp_elf_dynamic(module, DT_GNU_HASH);
    if (table)
        return lookup_hashed(module, table, name);
    /* The older kind is rare, and serves only to count the symbols. */
    table = hp_elf_dynamic(module, DT_HASH);
    void *found = NULL;
    for (uint32_t i = 0; table && i < table[1] && !found; i++)
        found = definition(module, i, name);
    return found;
}

static bool fits(size_t offset, size_t length, size_t file_size)
{
    return offset <= file_size && length <= file_size - offset;
}

void hp_elf_each_symbol(const char *file, size_t size,
                        void (*visit)(const ElfW(Sym) * symbol, const char *name, void *context),
                        void *context)
{
    const ElfW(Ehdr) *header = (const void *)file;
    if (size < sizeof *header || memcmp(file, ELFMAG, SELFMAG) != 0 ||
        !fits(header->e_shoff, header->e_shnum * sizeof(ElfW(Shdr)), size))
        return;
    const ElfW(Shdr) *sections = (const void *)(file + header->e_shoff);
    for (const ElfW(Shdr) *table = sections; table < sections + header->e_shnum; table++) {
        if ((table->sh_type != SHT_SYMTAB && table->sh_type != SHT_DYNSYM) ||
            table->sh_link >= header->e_shnum || !fits(table->sh_offset, table->sh_size, size))
            continue;
        const ElfW(Shdr) *names = &sections[table->sh_link];
        if (!names->sh_size || !fits(names->sh_offset, names->sh_size, size) ||
            file[names->sh_offset + names->sh_size - 1])
            continue;
        const ElfW(Sym) *symbols = (const void *)(file + table->sh_offset);
        for (size_t i = 0; i < table->sh_size / sizeof *symbols; i++)
            if (symbols[i].st_name < names->sh_size)
                visit(&symbols[i], file + names->sh_offset + symbols[i].st_name, context);
    }
}
