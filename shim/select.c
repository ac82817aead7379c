/* Matches an allocation against the selectors of HP_POOLS. */
#include "select.h"

#include "options.h"

bool hp_select(size_t size, const void *caller)
{
    (void)caller;
    for (size_t i = 0; i < hp_options.selector_count; i++) {
        const struct hp_selector *selector = &hp_options.selectors[i];
        if (selector->kind == HP_SELECT_SIZE && size >= selector->min && size <= selector->max)
            return true;
    }
    return hp_options.whole_heap;
}
