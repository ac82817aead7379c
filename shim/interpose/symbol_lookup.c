/* Covers the two look-ups that go past a preload, and would find libc's free for the shim's blocks.
 * dlsym on a library's handle is given the shim's definition. A plugin that is loaded with
 * RTLD_DEEPBIND looks in its own dependencies first, so before the first such load libc's symbol
 * table is pointed at the shim. */
#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <link.h>
#include <pthread.h>
#include <sys/mman.h>

#include "diagnose/callers.h"
#include "diagnose/selectors.h"
#include "libc/next.h"
#include "libc/next_allocator.h"
#include "start.h"
#include "sys/message.h"

HP_INTERPOSE(dlopen);

static bool redirected;

static struct link_map *library_of(const void *address)
{
    Dl_info info;
    struct link_map *library = NULL;
    dladdr1(address, &info, (void **)&library, RTLD_DL_LINKMAP);
    return library;
}

static struct link_map *libc_library(void)
{
    return library_of(gnu_get_libc_version());
}

/* A handle, or NULL. */
static void *own_library(void)
{
    Dl_info info;
    return dladdr(&redirected, &info) ? HP_NEXT(dlopen)(info.dli_fname, RTLD_NOW | RTLD_NOLOAD)
                                      : NULL;
}

static struct hp_next *interposed(const char *name)
{
    for (struct hp_next *next = __start_hp_next; next < __stop_hp_next; next++)
        if (next != &next_dlopen && strcmp(name, next->name) == 0)
            return next;
    return NULL;
}

typedef void *(*any_dlsym)(void *handle, const char *name);

/* The table of hidden definitions is filled through dlsym, so this cannot be part of it. */
static any_dlsym next_dlsym(void)
{
    static _Atomic(any_dlsym) function;
    if (!hp_load(&function))
        hp_store(&function, (any_dlsym)dlvsym(RTLD_NEXT, "dlsym", "GLIBC_2.34"));
    if (!hp_load(&function))
        hp_refuse("no library after libhpshim defines dlsym; load it ahead of glibc 2.36 or later");
    return hp_load(&function);
}

/* If a later preload stands between the shim and libc, it may be the one that asks. Whoever names
 * __libc_malloc means it. */
static void *dlsym_in_library(void *handle, const char *name)
{
    void *found = next_dlsym()(handle, name), *shim;
    struct hp_next *next = found && !hp_after(name, "__libc_") ? interposed(name) : NULL;
    if (next && found == hp_next_of(next) && library_of(found) == libc_library() &&
        (shim = own_library()))
        return next_dlsym()(shim, name);
    return found;
}

/* The other searches depend on the caller's address, so no frame may come between. */
HP_HOOK void *hp_before_dlsym(const long *arguments);
HP_ARCH_FORWARD(dlsym, hp_before_dlsym);

void *hp_before_dlsym(const long *arguments)
{
    const void *handle = (const void *)arguments[0];
    return handle == RTLD_DEFAULT || handle == RTLD_NEXT ? (void *)next_dlsym()
                                                         : (void *)dlsym_in_library;
}

/* The loader has relocated these entries. */
static uintptr_t dynamic_entry(const struct link_map *library, long tag)
{
    const ElfW(Dyn) *entry = library->l_ld;
    while (entry->d_tag != DT_NULL && entry->d_tag != tag)
        entry++;
    return entry->d_un.d_ptr;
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

static bool needs_redirect(const char *name, const struct link_map *libc)
{
    struct hp_next *next = interposed(name);
    return next && (library_of(hp_next_of(next)) == libc || strstr(name, "alloc") ||
                    strstr(name, "free") || strstr(name, "memalign"));
}

static void redirect(void)
{
    struct link_map *libc = libc_library();
    void *shim = own_library();
    if (!libc || !shim || !hp_shim_ready())
        return;
    use_next_allocator();
    /* The linker puts the names right after the symbols. */
    uintptr_t begin = dynamic_entry(libc, DT_SYMTAB), end = dynamic_entry(libc, DT_STRTAB);
    uintptr_t pages = begin - begin % hp_os_page_size();
    int protection = protection_at(libc, begin);
    if (end <= begin || mprotect((void *)pages, end - pages, protection | PROT_WRITE))
        return;
    for (ElfW(Sym) *symbol = (void *)begin; (uintptr_t)(symbol + 1) <= end; symbol++) {
        const char *name = (const char *)end + symbol->st_name;
        if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx &&
            needs_redirect(name, libc))
            symbol->st_value = (uintptr_t)dlsym(shim, name) - libc->l_addr;
    }
    mprotect((void *)pages, end - pages, protection);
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
