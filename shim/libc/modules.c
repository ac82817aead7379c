/* Finds modules and symbols through the loader's list. */
#include "modules.h"

#include <dlfcn.h>
#include <sys/auxv.h>

#include "elf_symbols.h"
#include "sys/arch.h"
#include "sys/os.h"

/* glibc's _dl_find_object, from 2.35 on. The headers may be older than the libc that runs. */
struct found_object {
    uint64_t flags;
    uintptr_t start, end;
    const struct link_map *link_map;
    uintptr_t eh_frame_header;
    uint64_t reserved[7];
};
__attribute__((weak)) int hp_dl_find_object(uintptr_t address,
                                            struct found_object *object) __asm__("_dl_find_object");

/* Written once, at start. The modules up to the second are never unloaded; it may be NULL. */
static const struct link_map *program, *last_permanent;

const struct link_map *hp_module_of(const void *address)
{
    Dl_info info;
    struct link_map *module = NULL;
    dladdr1(address, &info, (void **)&module, RTLD_DL_LINKMAP);
    return module;
}

const struct link_map *hp_module_own(void)
{
    return hp_module_of(&program);
}

const struct link_map *hp_module_first(void)
{
    const struct link_map *module = hp_module_own();
    while (module->l_prev)
        module = module->l_prev;
    return module;
}

void *hp_modules_lookup(const struct link_map *module, const char *name)
{
    void *found = NULL;
    for (; module && !found; module = module->l_next)
        found = module->l_ld == _DYNAMIC ? NULL : hp_elf_lookup(module, name);
    return found;
}

bool hp_module_precedes_libc(const struct link_map *module)
{
    return hp_modules_lookup(module->l_next, "gnu_get_libc_version");
}

void hp_modules_start(void)
{
    program = hp_module_first();
    /* Otherwise the shim has come by dlopen, and so may others have. */
    if (hp_module_precedes_libc(hp_module_own()))
        for (const struct link_map *module = program; module; module = module->l_next)
            last_permanent = module;
}

static bool copy(void *to, uintptr_t from, size_t size)
{
    return memcpy(to, (const void *)from, size);
}

/* A library's first segment has the address 0, and begins with the file's header. Another module
 * may lie between two segments. */
static bool holds(const struct link_map *module, uintptr_t base, uintptr_t address, hp_peek *peek,
                  struct hp_mapped_module *found)
{
    ElfW(Ehdr) header;
    ElfW(Phdr) segment;
    bool inside = false;
    uintptr_t at = getauxval(AT_PHDR), count = getauxval(AT_PHNUM);
    if (module != program) {
        if (!base || !peek(&header, base, sizeof header) ||
            memcmp(header.e_ident, ELFMAG, SELFMAG) != 0)
            return false;
        at = base + header.e_phoff;
        count = header.e_phnum;
    }
    *found = (struct hp_mapped_module){.start = UINTPTR_MAX, .link_map = module};
    for (; count && peek(&segment, at, sizeof segment); count--, at += sizeof segment) {
        uintptr_t start = base + segment.p_vaddr;
        if (segment.p_type == PT_GNU_EH_FRAME)
            found->eh_frame_header = start;
        if (segment.p_type == PT_LOAD) {
            inside |= address - start < segment.p_memsz;
            found->start = hp_min(found->start, start);
            found->end = hp_max(found->end, start + segment.p_memsz);
        }
    }
    return inside && !count;
}

/* dl_iterate_phdr would take a lock that a stopped thread may hold. Without it, a module that
 * dlopen has brought may go at any moment, so it is read with copies that cannot fault. */
static bool search_list(uintptr_t address, struct hp_mapped_module *found)
{
    enum { MOST_MODULES = 4096 };
    hp_peek *peek = last_permanent ? copy : hp_os_peek;
    const struct link_map *module = program;
    struct link_map entry;
    for (int i = 0; i < MOST_MODULES && module && peek(&entry, (uintptr_t)module, sizeof entry);
         i++, module = entry.l_next) {
        if (address >= entry.l_addr && holds(module, entry.l_addr, address, peek, found))
            return true;
        if (module == last_permanent)
            peek = hp_os_peek;
    }
    return false;
}

bool hp_module_find(uintptr_t address, struct hp_mapped_module *found)
{
    struct found_object object;
    if (!hp_dl_find_object)
        return search_list(address, found);
    if (hp_dl_find_object(address, &object))
        return false;
    *found = (struct hp_mapped_module){object.start, object.end, object.eh_frame_header,
                                       object.link_map};
    return true;
}

bool hp_modules_may_need(const char *word)
{
    if (_r_debug.r_state != RT_CONSISTENT)
        return true;
    for (const struct link_map *module = program; module; module = module->l_next) {
        const char *names =
            module->l_ld && module->l_ld != _DYNAMIC ? hp_elf_dynamic(module, DT_STRTAB) : NULL;
        for (const ElfW(Dyn) *entry = module->l_ld; names && entry->d_tag != DT_NULL; entry++)
            if (entry->d_tag == DT_NEEDED && strstr(names + entry->d_un.d_val, word))
                return true;
    }
    return false;
}
