/* Looks at a program before it runs, to tell whether preloading can work. Whatever it cannot read
 * it leaves for exec to judge. */
#include "program.h"

#include <fcntl.h>
#include <link.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "alloc.h"
#include "message.h"

/* The kernel's limits on "#!" lines. */
enum { MAX_INTERPRETERS = 5, SCRIPT_LINE_BYTES = 256 };

typedef ElfW(Ehdr) elf_header;
typedef ElfW(Phdr) elf_segment;

static bool is_executable(const char *path)
{
    struct stat status;
    return stat(path, &status) == 0 && S_ISREG(status.st_mode) && access(path, X_OK) == 0;
}

static char *search_path(const char *name)
{
    if (strchr(name, '/'))
        return is_executable(name) ? must(strdup(name)) : NULL;
    const char *variable = getenv("PATH");
    char *directories = must(strdup(variable ? variable : "/bin:/usr/bin"));
    char *path = NULL;
    for (char *rest = directories, *directory; !path && (directory = strsep(&rest, ":"));) {
        path = format_string("%s/%s", *directory ? directory : ".", name);
        if (!is_executable(path)) {
            free(path);
            path = NULL;
        }
    }
    free(directories);
    return path;
}

static bool read_at(int fd, void *buffer, size_t size, size_t offset)
{
    return pread(fd, buffer, size, (off_t)offset) == (ssize_t)size;
}

static bool read_header(int fd, elf_header *header)
{
    return read_at(fd, header, sizeof *header, 0) && memcmp(header->e_ident, ELFMAG, SELFMAG) == 0;
}

static bool find_segment(int fd, const elf_header *header, unsigned type, elf_segment *segment)
{
    for (size_t i = 0; i < header->e_phnum; i++)
        if (read_at(fd, segment, sizeof *segment, header->e_phoff + i * header->e_phentsize) &&
            segment->p_type == type)
            return true;
    return false;
}

/* Tells the loader itself, which preloads when it is run by hand, from a static PIE. */
static bool has_soname(int fd, const elf_header *header)
{
    elf_segment segment;
    if (!find_segment(fd, header, PT_DYNAMIC, &segment))
        return false;
    ElfW(Dyn) entry;
    for (size_t at = segment.p_offset;
         read_at(fd, &entry, sizeof entry, at) && entry.d_tag != DT_NULL; at += sizeof entry)
        if (entry.d_tag == DT_SONAME)
            return true;
    return false;
}

static void warn(const char *path, const char *cause, const char *remedy)
{
    complain("warning: %s %s, so the shim cannot be preloaded into it; %s", path, cause, remedy);
}

static void inspect_elf(const char *path, int fd, const elf_header *header,
                        const elf_header *library)
{
    /* These three stand at the same offsets in every class of ELF file. */
    if (header->e_ident[EI_CLASS] != library->e_ident[EI_CLASS] ||
        header->e_ident[EI_DATA] != library->e_ident[EI_DATA] ||
        header->e_machine != library->e_machine) {
        warn(path, "is built for another architecture", "name a matching shim with --library");
        return;
    }
    elf_segment segment;
    if (header->e_ident[EI_CLASS] == (sizeof(void *) == 8 ? ELFCLASS64 : ELFCLASS32) &&
        !find_segment(fd, header, PT_INTERP, &segment) && !has_soname(fd, header))
        warn(path, "is statically linked", "link it dynamically");
}

/* The loader ignores LD_PRELOAD when exec changes an id or grants capabilities. */
static void inspect_privileges(const char *path)
{
    static const char remedy[] = "link it with -lhpshim, or run a plain copy";
    struct stat status;
    struct statvfs mount;
    if (stat(path, &status) != 0 || (statvfs(path, &mount) == 0 && (mount.f_flag & ST_NOSUID)))
        return;
    if ((status.st_mode & S_ISUID) && status.st_uid != getuid())
        warn(path, "is setuid", remedy);
    else if ((status.st_mode & S_ISGID) && (status.st_mode & S_IXGRP) && status.st_gid != getgid())
        warn(path, "is setgid", remedy);
    else if (getuid() != 0 && getxattr(path, "security.capability", NULL, 0) > 0)
        warn(path, "has file capabilities", remedy);
}

/* Returns the program that a "#!" line names, seeing through env, or NULL. */
static char *find_interpreter(char *line)
{
    static const char blanks[] = " \t";
    line[strcspn(line, "\n")] = '\0';
    char *rest;
    char *word = strtok_r(line, blanks, &rest);
    if (!word || strcmp(basename(word), "env") != 0)
        return word && is_executable(word) ? must(strdup(word)) : NULL;
    do
        word = strtok_r(NULL, blanks, &rest);
    while (word && (strcmp(word, "-S") == 0 || strchr(word, '=')));
    return word ? search_path(word) : NULL;
}

/* Returns the interpreter if `path` is a script, whose own mode bits the kernel ignores. */
static char *inspect_file(const char *path, const elf_header *library)
{
    char line[SCRIPT_LINE_BYTES + 1] = "";
    elf_header header;
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    bool script = fd >= 0 && read(fd, line, SCRIPT_LINE_BYTES) > 2 && strncmp(line, "#!", 2) == 0;
    if (fd >= 0) {
        if (read_header(fd, &header))
            inspect_elf(path, fd, &header, library);
        close(fd);
    }
    if (script)
        return find_interpreter(line + 2);
    inspect_privileges(path);
    return NULL;
}

bool program_inspect(const char *name, const char *library)
{
    elf_header header;
    int fd = open(library, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
    bool valid = fd >= 0 && read_header(fd, &header) && header.e_type == ET_DYN;
    if (fd >= 0)
        close(fd);
    if (!valid) {
        complain("%s is not a readable shared library", library);
        return false;
    }
    char *path = search_path(name);
    for (int depth = 0; path && depth <= MAX_INTERPRETERS; depth++) {
        char *interpreter = inspect_file(path, &header);
        free(path);
        path = interpreter;
    }
    free(path);
    return true;
}
