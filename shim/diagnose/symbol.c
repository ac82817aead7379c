/* Numbers the modules, and finds functions in their files.
 * libunwind's own look-up would name the nearest symbol of a stripped binary, which is wrong. */
#include "symbol.h"

#include <limits.h>
#include <sys/auxv.h>

#include "libc/elf_symbols.h"
#include "libc/modules.h"
#include "memo.h"
#include "sys/arena.h"
#include "sys/os.h"
#include "sys/text.h"

#define MODULES 4096

static const struct hp_module *_Atomic modules[MODULES]; /* filled from 1, and never changed */
static struct hp_memo functions;

extern HP_HIDDEN const char __ehdr_start[], etext[];

bool hp_is_shim_code(uintptr_t address)
{
    return address >= (uintptr_t)__ehdr_start && address < (uintptr_t)etext;
}

static const char *keep(const char *text, size_t length)
{
    char *copy = hp_arena_alloc(length + 1);
    return copy ? memcpy(copy, text, length) : "";
}

static const struct hp_module *describe(const struct hp_mapped_module *object)
{
    struct hp_module *module = hp_arena_alloc(sizeof *module + PATH_MAX);
    if (!module)
        return NULL;
    char *path = (char *)(module + 1);
    const struct link_map *map = object->link_map;
    /* The loader's name may be relative to a directory that the program has left. */
    hp_os_mapped_path(object->start, path, PATH_MAX);
    *module = (struct hp_module){keep(map->l_name, strlen(map->l_name)), path, map->l_addr};
    if (!path[0])
        module->path = module->name[0] ? module->name : (const char *)getauxval(AT_EXECFN);
    return module;
}

hp_place hp_place_of(uintptr_t address)
{
    struct hp_mapped_module object;
    if (!hp_module_find(address, &object))
        return hp_address(address);
    const struct link_map *map = object.link_map;
    const struct hp_module *fresh = NULL;
    for (size_t i = 1; i < MODULES; i++) {
        const struct hp_module *module = hp_acquire(&modules[i]);
        if (!module && !fresh && !(fresh = describe(&object)))
            break;
        if ((!module && atomic_compare_exchange_strong(&modules[i], &module, fresh)) ||
            (module->base == map->l_addr && strcmp(module->name, map->l_name) == 0))
            return i << 48 | (address - map->l_addr);
    }
    return hp_address(address);
}

const struct hp_module *hp_place_module(hp_place place)
{
    return hp_acquire(&modules[place >> 48]);
}

uintptr_t hp_place_offset(hp_place place)
{
    return hp_address(place);
}

struct search {
    uintptr_t offset;
    const char *best;
};

/* Of several names for one function, the one with the fewest leading underscores is the usual. */
static void consider(const ElfW(Sym) * symbol, const char *name, void *context)
{
    struct search *search = context;
    int type = ELF64_ST_TYPE(symbol->st_info);
    if (search->offset - symbol->st_value < symbol->st_size &&
        (type == STT_FUNC || type == STT_OBJECT) &&
        (!search->best || strspn(name, "_") < strspn(search->best, "_")))
        search->best = name;
}

const char *hp_place_function(hp_place place)
{
    const struct hp_module *module = hp_place_module(place);
    const char *name = module ? (const char *)hp_memo_get(&functions, place) : "";
    size_t size;
    char *file = name ? NULL : hp_os_map_file(module->path, &size);
    if (file) {
        struct search search = {hp_place_offset(place), NULL};
        hp_elf_each_symbol(file, size, consider, &search);
        /* The compiler's copies of a function end in ".part.0" and the like. */
        name = search.best ? keep(search.best, strcspn(search.best, ".")) : "";
        hp_os_unmap(file, size);
        hp_memo_put(&functions, place, (uintptr_t)name);
    }
    return name ? name : "";
}

static bool starts_with_any(const char *text, const char *const *prefixes)
{
    while (*prefixes && !hp_after(text, *prefixes))
        prefixes++;
    return *prefixes;
}

/* C++'s templates and a replaced operator new are compiled into the program itself. */
bool hp_place_is_runtime(hp_place place)
{
    static const char *const libraries[] = {"libc.so.", "libstdc++.so.", "libc++.so.", NULL};
    static const char *const names[] = {"_ZSt",          "_ZNSt", "_ZNKSt", "_ZNSa", "_ZNSs",
                                        "_ZN9__gnu_cxx", "_Znw",  "_Zna",   NULL};
    const struct hp_module *module = hp_place_module(place);
    return module && (module->base == (uintptr_t)__ehdr_start ||
                      starts_with_any(basename(module->name), libraries) ||
                      starts_with_any(hp_place_function(place), names));
}
