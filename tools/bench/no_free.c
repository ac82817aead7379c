/* Preloaded ahead of an allocator, makes a program never free. */
#include <stdlib.h>

void free(void *block)
{
    (void)block;
}
