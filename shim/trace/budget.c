/* Sets the budget of a chain, and forgets one that was cut. */
#include "budget.h"

#include "notes.h"
#include "options/options.h"
#include "pacer.h"

/* With a number in HP_TRACE, a chain that branches may have this many times more blocks, within
 * that depth. Depth alone would be no limit: in a tree with parent links, everything that is ever
 * freed is near a block that is kept. */
#define SPARE_CHAINS 4
/* So many histories get the whole budget each. More of them share that much. */
#define WHOLE_HISTORIES 4

void hp_budget_open(struct hp_trace *trace, struct hp_found head)
{
    struct hp_budget *budget = &trace->budget;
    size_t limit = hp_options.trace, bytes = limit ? hp_chain_budget() : SIZE_MAX;
    budget->cut = false;
    budget->history = hp_is_history(head.start);
    if (budget->history)
        bytes = bytes * WHOLE_HISTORIES / hp_max(hp_histories(), WHOLE_HISTORIES);
    bool counted = limit && limit != HP_TRACE_AUTO;
    if (counted)
        budget->blocks_left = limit;
    budget->bytes = budget->bytes_left = counted ? SPARE_CHAINS * limit : bytes;
    budget->depth_limit = counted ? (uint32_t)hp_min(head.depth + limit, UINT32_MAX) : 0;
}

/* What lies behind the blocks of a chain that was cut has not all been seen, so another head must
 * not stop at them. Where many heads lead into one history, that would take a whole budget for
 * each. So once much has been read in vain, most of a long chain stays visited: what lies behind
 * that part is still about twice the floor, or half of the chain. */
static void forget_chain(struct hp_trace *trace, size_t bytes)
{
    size_t allowed = 2 * WHOLE_HISTORIES * (hp_pausing() ? hp_chain_budget() : HP_CHAIN_FLOOR);
    bool partly =
        bytes >= HP_CHAIN_FLOOR && !trace->budget.depth_limit && trace->forgotten > allowed;
    size_t parts = hp_max(bytes / (2 * HP_CHAIN_FLOOR), 2), count = trace->chain.count;
    trace->forgotten += bytes >= HP_CHAIN_FLOOR ? bytes : 0;
    if (partly)
        trace->begun_at = 0;
    hp_covers_clear(&trace->covers);
    for (size_t i = partly ? count - count / parts : 1; i < count; i++) {
        struct hp_block block;
        hp_prefetch_mark(trace->chain.items[hp_min(i + 16, count - 1)].start);
        uint64_t *word = hp_lookup(trace->chain.items[i].start, &block)
                             ? hp_visited_word(&trace->visited, block.mark)
                             : NULL;
        if (word)
            *word &= ~hp_visited_bit(block.mark);
    }
}

void hp_budget_close(struct hp_trace *trace, struct hp_found head)
{
    struct hp_budget *budget = &trace->budget;
    if (budget->cut || budget->history)
        hp_note_history(head.start);
    trace->cuts += budget->cut;
    if (budget->cut)
        forget_chain(trace, budget->bytes - budget->bytes_left);
    budget->cut = false;
}
