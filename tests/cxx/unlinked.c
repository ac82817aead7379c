/* Must link without libhp; building it is the test. */
#include <hp_pool.h>

HP_DEFAULT_OPTIONS("HP_MODE=explicit");

int main(void)
{
    return 0;
}
