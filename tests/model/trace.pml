/* A chain of blocks, and the trace along it, for rounds.pml to include. The links are fixed: each
 * block leads to the next, as in a queue. Only LAST is judged while threads run, so only its pin is
 * kept; nothing leads to FIRST, so its note is not. One block is one step: the last round's notes
 * no longer change, and a pin takes effect at its compare-and-swap.
 *
 * Mirrors reach, pin, follow_root and held_entry. */
#define NONE 0
#define FIRST 1

#define LIVE 0
#define FREED 1
#define PINNED 2
#define RELEASED 3

/* How many live blocks a trace may pass through behind its root. Where it is 0, others have used up
 * that number, and only the notes help. */
#if defined RUN && !defined WITHOUT_LIVE_PATH
#define NEAREST 2
#else
#define NEAREST 0
#endif

#ifdef WITHOUT_FIXED_LINKS
/* Outside the guarantee: another thread moves the link to LAST between two live blocks. */
byte link_to_last = LAST - 1;
#define next(block) (block == link_to_last -> LAST : (block > link_to_last -> NONE : block + 1))
#else
#define next(block) (block == LAST -> NONE : block + 1)
#endif

hidden byte mark, noted;

inline reach(thread, is_root) {
    load(thread, MARK(at), mark);
    load(thread, HELD(round - 1, at), noted);
    if
    :: mark == LIVE && is_root ->
#ifndef WITHOUT_NOTES
        if
        :: at != FIRST -> store(thread, HELD(round, at), round)
        :: else
        fi;
#endif
        at = next(at)
    :: mark == LIVE && !is_root ->
        if
        :: noted == round - 1 -> at = next(at)
        :: noted != round - 1 && nearest > 0 -> nearest--; at = next(at)
        :: else -> at = NONE
        fi
#ifdef WITHOUT_FOLLOWING_FREED
    :: mark == FREED && at != LAST -> at = NONE
#endif
    :: mark == FREED && at == LAST ->
        drain(thread);
        memory[MARK(at)] = PINNED;
        at = NONE
    :: else -> at = next(at)
    fi
}

#define has_room(thread) (buffer[thread].count < DEPTH)

#define begin_trace(thread, root) \
    d_step { \
        has_room(thread); \
        round = opened; \
        at = root; \
        nearest = NEAREST; \
        if :: at != NONE -> reach(thread, true) :: else fi; \
        skip \
    }

/* Follows the rest of the chain, and then runs `last`. */
#define end_trace(thread, last) \
    do \
    :: d_step { at != NONE; reach(thread, false); skip } \
    :: atomic { at == NONE && has_room(thread) -> last; round = 0; nearest = 0; break } \
    od
