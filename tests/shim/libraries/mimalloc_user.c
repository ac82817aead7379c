/* A library that cases load late, and that calls mimalloc itself. */
#include <mimalloc.h>

void *own_block(void)
{
    return mi_zalloc(200);
}
