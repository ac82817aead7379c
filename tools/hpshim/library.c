/* Finds libhpshim, and the other files that are installed with the command. */
#include "library.h"

#include <errno.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "alloc.h"
#include "base.h"
#include "message.h"

static char *find_in(const char *directory)
{
    static const char *const names[] = {LIBRARY_NAME ".0", LIBRARY_NAME};
    char *found = NULL;
    for (size_t i = 0; i < COUNT_OF(names) && !found; i++) {
        char *path = format_string("%s/%s", directory, names[i]);
        found = realpath(path, NULL);
        free(path);
    }
    return found;
}

static char *find_chosen(const char *choice)
{
    struct stat status;
    bool directory = stat(choice, &status) == 0 && S_ISDIR(status.st_mode);
    char *found = directory ? find_in(choice) : realpath(choice, NULL);
    if (!found)
        complain("--library: %s: %s", choice,
                 directory ? "no " LIBRARY_NAME " there" : strerror(errno));
    return found;
}

char *beside_command(const char *name)
{
    char *home = realpath("/proc/self/exe", NULL);
    if (home)
        *strrchr(home, '/') = '\0';
    char *path = format_string("%s/%s", home ? home : HPSHIM_BINDIR, name);
    free(home);
    return path;
}

char *library_find(const char *choice)
{
    if (choice)
        return find_chosen(choice);
    char *beside = beside_command("");
    char *installed = beside_command(HPSHIM_BINDIR_TO_LIBDIR);
    char *found = find_in(beside);
    if (!found)
        found = find_in(installed);
    if (!found)
        complain("cannot find " LIBRARY_NAME " in %s or %s; name it with --library", beside,
                 installed);
    free(installed);
    free(beside);
    return found;
}
