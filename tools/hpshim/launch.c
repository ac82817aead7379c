/* Starts a program under the shim. */
#include "launch.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base.h"
#include "library.h"
#include "message.h"
#include "preload.h"
#include "program.h"

bool launch_prepare(const struct launch *launch)
{
    char *library = library_find(launch->library);
    bool ready = library && program_inspect(launch->argv[0], library) && preload_set(library);
    free(library);
    return ready;
}

int launch_exec(const struct launch *launch)
{
    const char *name = launch->argv[0];
    execvp(name, launch->argv);
    int error = errno;
    if (error == ENOENT && access(name, F_OK) == 0 && strchr(name, '/'))
        complain("cannot run %s: its interpreter or loader does not exist", name);
    else if (error == ENOENT && access(name, X_OK) == 0)
        complain("cannot run %s: it is not on PATH; write ./%s", name, name);
    else
        complain("cannot run %s: %s", name, strerror(error));
    return error == ENOENT ? STATUS_NOT_FOUND : STATUS_CANNOT_EXECUTE;
}
