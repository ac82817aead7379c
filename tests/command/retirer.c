/* Writes three real dumps to standard output: with a retired block in slot 3, after the slot is
 * cleared, and after more blocks have come and gone. Its thread has an awkward name. */
#include <hp.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

enum { SLOT = 3, MORE_BLOCKS = 9999 };

static void reclaim_and_dump(void)
{
    hp_reclaim();
    if (hp_stats_write(STDOUT_FILENO, HP_STATS_JSON) != 0)
        abort();
}

int main(void)
{
    prctl(PR_SET_NAME, "<b>\"x\\\xff");
    void *shared = malloc(1);
    hp_retire(hp_protect(SLOT, &shared), free);
    reclaim_and_dump();

    hp_clear(SLOT);
    reclaim_and_dump();

    for (int i = 0; i < MORE_BLOCKS; i++)
        hp_retire(malloc(1), free);
    reclaim_and_dump();
    return 0;
}
