/* Makes mimalloc seem to be of the version in POSING_AS. */
#include <stdlib.h>

int mi_version(void)
{
    const char *version = getenv("POSING_AS");
    return version ? atoi(version) : 0;
}
