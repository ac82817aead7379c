/* Load on the allocator. */
#include <stdatomic.h>

#include "support.h"

void churn(long blocks)
{
    while (blocks--) {
        char *block = malloc(48);
        EXPECT(block);
        free(memset(block, 1, 48));
    }
}

void churn_a_little(void)
{
    churn(BATCHES / 5);
}

static atomic_bool stop_churning;

static void churn_until_stopped(void)
{
    while (!stop_churning)
        churn(1000);
}

void beside_churn(void (*body)(void))
{
    stop_churning = false;
    pthread_t churner = spawn(churn_until_stopped);
    body();
    stop_churning = true;
    join(churner);
}
