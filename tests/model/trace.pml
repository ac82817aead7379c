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

#define next(block) (block == LAST -> NONE : block + 1)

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
    :: mark == LIVE && !is_root -> at = (noted == round - 1 -> next(at) : NONE)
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
        if :: at != NONE -> reach(thread, true) :: else fi; \
        skip \
    }

/* Follows the rest of the chain, and then runs `last`. */
#define end_trace(thread, last) \
    do \
    :: d_step { at != NONE; reach(thread, false); skip } \
    :: atomic { at == NONE && has_room(thread) -> last; round = 0; break } \
    od
