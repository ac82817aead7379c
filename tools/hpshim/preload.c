/* Puts libhpshim into LD_PRELOAD, through a link if the loader would misread its path. */
#include "preload.h"

#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "alloc.h"
#include "base.h"
#include "library.h"
#include "message.h"

/* The loader splits LD_PRELOAD at the first two, expands the third, and has no quoting. */
#define SEPARATORS " :"
#define SPECIAL SEPARATORS "$"

/* Whether `path` is now a directory that only this user can change. */
static bool make_own_directory(const char *path)
{
    struct stat status;
    return (mkdir(path, 0700) == 0 || errno == EEXIST) && stat(path, &status) == 0 &&
           S_ISDIR(status.st_mode) && status.st_uid == geteuid() &&
           !(status.st_mode & (S_IWGRP | S_IWOTH));
}

/* Never under /tmp: once a cleaner had removed the directory, anyone could put a library there. */
static char *link_directory(void)
{
    static const struct {
        const char *variable;
        const char *suffix;
    } places[] = {{"XDG_RUNTIME_DIR", ""}, {"XDG_CACHE_HOME", ""}, {"HOME", "/.cache"}};
    for (size_t i = 0; i < COUNT_OF(places); i++) {
        const char *root = getenv(places[i].variable);
        if (!root || *root != '/' || strpbrk(root, SPECIAL))
            continue;
        char *parent = format_string("%s%s", root, places[i].suffix);
        char *directory = format_string("%s/hpshim", parent);
        bool usable = make_own_directory(parent) && make_own_directory(directory);
        free(parent);
        if (usable)
            return directory;
        free(directory);
    }
    return NULL;
}

static uint64_t fnv1a(const char *string)
{
    uint64_t hash = 0xcbf29ce484222325;
    for (; *string; string++)
        hash = (hash ^ (unsigned char)*string) * 0x100000001b3;
    return hash;
}

/* Returns a symbolic link to `path` that the loader accepts, or NULL. The link stays, because the
 * program's descendants need it at every exec; its name depends only on `path`. */
static char *plain_alias(const char *path)
{
    char *directory = link_directory();
    if (!directory)
        return NULL;
    char *alias = format_string("%s/" LIBRARY_NAME ".%016" PRIx64, directory, fnv1a(path));
    char *target = symlink(path, alias) == 0 || errno == EEXIST ? realpath(alias, NULL) : NULL;
    if (!target || strcmp(target, path) != 0) {
        free(alias);
        alias = NULL;
    }
    free(target);
    free(directory);
    return alias;
}

bool preload_set(const char *path)
{
    char *list = strpbrk(path, SPECIAL) ? plain_alias(path) : must(strdup(path));
    if (!list) {
        complain("LD_PRELOAD cannot hold the space, colon or $ in %s, and no link to it can be "
                 "made; set XDG_RUNTIME_DIR to a private directory, or move the library",
                 path);
        return false;
    }
    const char *inherited = getenv("LD_PRELOAD");
    char *entries = must(strdup(inherited ? inherited : ""));
    for (char *rest = entries, *entry; (entry = strsep(&rest, SEPARATORS));) {
        /* A process must not get two shims, as it would under a nested hpshim run. */
        if (!*entry || strcmp(entry, path) == 0 ||
            strncmp(basename(entry), LIBRARY_NAME, strlen(LIBRARY_NAME)) == 0)
            continue;
        char *longer = format_string("%s:%s", list, entry);
        free(list);
        list = longer;
    }
    set_variable("LD_PRELOAD", list);
    free(entries);
    free(list);
    return true;
}
