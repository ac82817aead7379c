/* Opens and closes what the command writes to, and complains when that fails. */
#include "output.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

#include "message.h"

static void complain_of(const char *path)
{
    complain("cannot write %s: %s", path, strerror(errno));
}

FILE *output_open(const char *path, const char *mode)
{
    FILE *out = fopen(path, mode);
    if (!out)
        complain_of(path);
    return out;
}

bool output_close(FILE *out, const char *path, bool complete)
{
    bool failed = !complete || ferror(out);
    if (fclose(out) == 0 && !failed)
        return true;
    complain_of(path);
    return false;
}

int output_finish(void)
{
    if (fflush(stdout) == 0 && !ferror(stdout))
        return EXIT_SUCCESS;
    complain("cannot write to standard output: %s", strerror(errno));
    return EXIT_FAILURE;
}
