/* Covers the two look-ups that go past a preload, and would find libc's free for the shim's blocks.
 * dlsym on a library's handle is given the shim's definition. A plugin that is loaded with
 * RTLD_DEEPBIND looks in its own dependencies first, so before the first such load libc's symbol
 * table is pointed at the shim. */
#include <dlfcn.h>
#include <pthread.h>
#include <sys/mman.h>

#include "diagnose/callers.h"
#include "diagnose/selectors.h"
#include "heap/mimalloc_api.h"
#include "libc/elf_symbols.h"
#include "libc/glibc.h"
#include "libc/modules.h"
#include "libc/next.h"
#include "libc/next_allocator.h"
#include "start.h"
#include "sys/message.h"

HP_INTERPOSE(dlopen);
HP_INTERPOSE(dlsym);

static bool redirected;

static struct hp_next *interposed(const char *name)
{
    for (struct hp_next *next = __start_hp_next; next < __stop_hp_next; next++)
        if (next != &next_dlopen && next != &next_dlsym && strcmp(name, next->name) == 0)
            return next;
    return NULL;
}

static bool is_in_glibc(const void *address)
{
    return hp_glibc_owns(hp_module_of(address));
}

/* If a later preload stands between the shim and libc, it may be the one that asks. Whoever names
 * __libc_malloc means it. */
static void *dlsym_in_library(void *handle, const char *name)
{
    void *found = HP_NEXT(dlsym)(handle, name);
    struct hp_next *next = found && !hp_after(name, "__libc_") ? interposed(name) : NULL;
    return next && is_in_glibc(found) && is_in_glibc(hp_next_of(next))
               ? hp_elf_lookup(hp_module_own(), name)
               : found;
}

/* A program that asks whether glibc has a function must not be given a wrapper of nothing. */
static void *dlsym_of_absent(void *handle, const char *name)
{
    void *found = HP_NEXT(dlsym)(handle, name);
    if (found && hp_module_of(found) == hp_module_own())
        found = HP_NEXT(dlsym)(RTLD_NEXT, name);
    __asm__ volatile(""); /* or a tail call would search from the caller's module */
    return found;
}

static bool is_absent(const char *name)
{
    for (struct hp_next *next = __start_hp_next; next < __stop_hp_next; next++)
        if (hp_load(&next->function) && !hp_next_exists(next) && strcmp(name, next->name) == 0)
            return true;
    return false;
}

/* The other searches depend on the caller's address, so no frame may come between. */
HP_HOOK void *hp_before_dlsym(const long *arguments);
HP_ARCH_FORWARD(dlsym, hp_before_dlsym);

void *hp_before_dlsym(const long *arguments)
{
    const void *handle = (const void *)arguments[0];
    if (handle != RTLD_DEFAULT && handle != RTLD_NEXT)
        return (void *)dlsym_in_library;
    return is_absent((const char *)arguments[1]) ? (void *)dlsym_of_absent
                                                 : hp_next_of(&next_dlsym);
}

/* The protection of the segment that holds `address`, which is near the file's header. */
static int protection_at(const struct link_map *library, uintptr_t address)
{
    const ElfW(Ehdr) *header = (const void *)library->l_addr;
    const ElfW(Phdr) *segments = (const void *)(library->l_addr + header->e_phoff);
    for (size_t i = 0; i < header->e_phnum; i++)
        if (segments[i].p_type == PT_LOAD &&
            address - library->l_addr - segments[i].p_vaddr < segments[i].p_memsz)
            return PROT_READ | (segments[i].p_flags & PF_X ? PROT_EXEC : 0) |
                   (segments[i].p_flags & PF_W ? PROT_WRITE : 0);
    return PROT_READ;
}

/* A later preload that looked up its successor afterwards would find the shim, and the two would
 * call each other for ever. The malloc family cannot be left out, so it is made to look first. */
static void use_next_allocator(void)
{
    const struct hp_allocator *next = &hp_next_allocator;
    void *blocks[] = {next->realloc(next->malloc(1), 2), next->calloc(1, 1), next->memalign(64, 1)};
    for (size_t i = 0; i < hp_countof(blocks); i++) {
        next->usable_size(blocks[i]);
        next->free(blocks[i]);
    }
}

static bool needs_redirect(const char *name)
{
    struct hp_next *next = interposed(name);
    return next && (is_in_glibc(hp_next_of(next)) || strstr(name, "alloc") ||
                    strstr(name, "free") || strstr(name, "memalign"));
}

static bool redirect_library(const struct link_map *library, const struct link_map *shim)
{
    /* The linker puts the names right after the symbols. */
    uintptr_t begin = (uintptr_t)hp_elf_dynamic(library, DT_SYMTAB);
    uintptr_t end = (uintptr_t)hp_elf_dynamic(library, DT_STRTAB);
    uintptr_t pages = begin - begin % hp_os_page_size();
    int protection = protection_at(library, begin);
    if (end <= begin || mprotect((void *)pages, end - pages, protection | PROT_WRITE))
        return false;
    for (ElfW(Sym) *symbol = (void *)begin; (uintptr_t)(symbol + 1) <= end; symbol++) {
        const char *name = (const char *)end + symbol->st_name;
        if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx && needs_redirect(name))
            symbol->st_value = (uintptr_t)hp_elf_lookup(shim, name) - library->l_addr;
    }
    mprotect((void *)pages, end - pages, protection);
    return true;
}

static void redirect(void)
{
    if (!hp_shim_ready())
        return;
    use_next_allocator();
    for (const struct link_map *const *library = hp_glibc_libraries(); *library; library++)
        if (!redirect_library(*library, hp_module_own()))
            return;
    redirected = true;
}

/* dlopen searches by its caller's address, so no frame may come between. */
HP_HOOK void *hp_before_dlopen(const long *arguments);
HP_ARCH_FORWARD(dlopen, hp_before_dlopen);

/* A failure of the real dlopen, so that dlerror has the reason. */
static void *refuse(void)
{
    return HP_NEXT(dlopen)("/hpshim cannot support RTLD_DEEPBIND here", RTLD_NOW);
}

void *hp_before_dlopen(const long *arguments)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    hp_mimalloc_note_dlopen((const char *)arguments[0]);
    if (!(arguments[1] & RTLD_DEEPBIND))
        return hp_next_of(&next_dlopen);
    pthread_once(&once, redirect);
    if (redirected)
        return hp_next_of(&next_dlopen);
    hp_warn("dlopen: RTLD_DEEPBIND is refused, because libc's symbol table cannot be changed; "
            "load the library without that flag");
    return (void *)refuse;
}

/* Another library may come to lie where this one was. */
HP_INTERPOSE(dlclose);
HP_EXPORT int dlclose(void *handle)
{
    int result = HP_NEXT(dlclose)(handle);
    hp_select_forget();
    hp_callers_forget();
    return result;
}
