/* Recognises glibc's libraries, and finds their private symbols. */
#include "glibc.h"

#include "elf_symbols.h"
#include "modules.h"
#include "sys/os.h"
#include "sys/text.h"

static const struct link_map *find(const char *name)
{
    const struct link_map *module = hp_module_first();
    while (module && !hp_after(basename(module->l_name), name))
        module = module->l_next;
    return module;
}

const struct link_map *const *hp_glibc_libraries(void)
{
    static const char *const names[] = {"libc.so.", "libpthread.so.", "libdl.so.", "librt.so.",
                                        "libanl.so."};
    static const struct link_map *libraries[hp_countof(names) + 1];
    if (!libraries[0])
        for (size_t i = 0, count = 0; i < hp_countof(names); i++)
            count += (libraries[count] = find(names[i])) != NULL;
    return libraries;
}

bool hp_glibc_owns(const struct link_map *module)
{
    const struct link_map *const *library = hp_glibc_libraries();
    while (*library && *library != module)
        library++;
    return *library;
}

struct search {
    const char *name;
    uintptr_t offset;
};

static void compare(const ElfW(Sym) * symbol, const char *name, void *context)
{
    struct search *search = context;
    if (ELF64_ST_TYPE(symbol->st_info) == STT_OBJECT && strcmp(name, search->name) == 0)
        search->offset = symbol->st_value;
}

/* Before 2.34 they are local symbols of libpthread, which distributions keep for gdb's sake. */
const void *hp_glibc_private(const char *name)
{
    const void *exported = hp_modules_lookup(hp_module_first(), name);
    if (exported)
        return exported;
    const struct link_map *module = find("libpthread.so.");
    struct search search = {name, 0};
    size_t size;
    char *file = module ? hp_os_map_file(module->l_name, &size) : NULL;
    if (!file)
        return NULL;
    hp_elf_each_symbol(file, size, compare, &search);
    hp_os_unmap(file, size);
    return search.offset ? (const void *)(module->l_addr + search.offset) : NULL;
}
