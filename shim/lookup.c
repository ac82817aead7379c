/* Makes RTLD_DEEPBIND work. A plugin that is loaded so looks in its own dependencies first, finds
 * libc's free, and would hand it the shim's blocks. So before the first such load, libc's entries
 * for the interposed symbols are pointed at the shim's definitions. */
#include <dlfcn.h>
#include <gnu/libc-version.h>
#include <link.h>
#include <pthread.h>
#include <sys/auxv.h>
#include <sys/mman.h>

#include "message.h"
#include "next.h"
#include "shim.h"

HP_INTERPOSE(dlopen);

static bool redirected;

static bool is_interposed(const char *name)
{
    for (const struct hp_next *next = __start_hp_next; next < __stop_hp_next; next++)
        if (next != &next_dlopen && strcmp(name, next->name) == 0)
            return true;
    return false;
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

static struct link_map *library_of(const void *address)
{
    Dl_info info;
    struct link_map *library = NULL;
    dladdr1(address, &info, (void **)&library, RTLD_DL_LINKMAP);
    return library;
}

static void redirect(void)
{
    struct link_map *libc = library_of(gnu_get_libc_version());
    Dl_info info;
    void *shim =
        dladdr(&redirected, &info) ? HP_NEXT(dlopen)(info.dli_fname, RTLD_NOW | RTLD_NOLOAD) : NULL;
    if (!libc || !shim)
        return;
    /* The linker puts the names right after the symbols. */
    uintptr_t begin = dynamic_entry(libc, DT_SYMTAB), end = dynamic_entry(libc, DT_STRTAB);
    uintptr_t pages = begin - begin % getauxval(AT_PAGESZ);
    int protection = protection_at(libc, begin);
    if (end <= begin || mprotect((void *)pages, end - pages, protection | PROT_WRITE))
        return;
    hp_next_resolve_all();
    for (ElfW(Sym) *symbol = (void *)begin; (uintptr_t)(symbol + 1) <= end; symbol++) {
        const char *name = (const char *)end + symbol->st_name;
        if (ELF64_ST_TYPE(symbol->st_info) == STT_FUNC && symbol->st_shndx && is_interposed(name))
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
