/* Intervals, and scans that share a fence. The source leads to OLD. A writer hangs a new block,
 * YOUNG, on it, then unlinks and retires both. A reader walks to YOUNG in an interval, and either
 * stalls there or hands it to a slot. Another scan ticks and fences at any moment.
 *
 * Safety: the reader is never inside a released block. Bound: a block that is born after the reader
 * has stalled is released by the first scan. Final release: so are the others once it has finished.
 *
 * Mirrors hp_abi_interval_begin, hp_abi_interval_load, hp_abi_extend_interval, hp_fence_epoch,
 * take_snapshot, hp_intervals_add and hp_intervals_horizon. WITHOUT_LINKED_SOURCE takes out a premise
 * and not a step: the reader trusts a link of a block that has been unlinked. */
#define THREADS 2
#define SOURCE 0
#define LINK 1
#define INTERVAL 2
#define ERA 3
#define SLOT 4
#define CELLS 5
#include "memory.pml"
#include "fence.pml"

#define OLD 1
#define YOUNG 2
#define LATE 3

byte clock = 2, fenced_tick, born[4];
bool released[4], stalled, reader_done;

inline interval_load(source) {
    load(READER, source, block);
#ifndef WITHOUT_ERA
    do
    :: clock == era -> break
    :: else ->
        era = clock;
        publish(ERA, era);
#ifndef WITHOUT_RELOAD
        load(READER, source, block)
#endif
    od
#endif
}

proctype reader() {
    byte block, era, word;
    bool was_slow, acknowledge;
    word = clock;
    publish(INTERVAL, word);
    interval_load(SOURCE);
    assert(!released[block]);
    if
    :: block ->
        interval_load(LINK);
#ifndef WITHOUT_LINKED_SOURCE
        /* Removal marks the link, and a marked link is not followed. */
        block = (block == YOUNG -> YOUNG : 0)
#else
        block = (block -> YOUNG : 0)
#endif
    :: else
    fi;
    assert(!released[block]);
    if
    :: stalled = true
    :: store(READER, SLOT, block);
        store(READER, INTERVAL, 0);
        assert(!released[block]);
        store(READER, SLOT, 0);
        reader_done = true
    fi
}

inline judge(which) {
    released[which] = released[which] || (time < tick && hazard != which &&
        !(begin && begin <= time && (born[which] <= begin || born[which] <= end)))
}

inline look() {
#ifdef WITHOUT_INTERVALS_FIRST
    hazard = memory[SLOT];
    begin = memory[INTERVAL];
    end = memory[ERA]
#else
    begin = memory[INTERVAL];
    end = memory[ERA];
    hazard = memory[SLOT]
#endif
}

inline own_fence() {
    d_step { clock++; tick = clock }
    fence_heavy()
}

#define MARKED 4

proctype writer() {
    byte time, tick, begin, end, hazard;
    born[YOUNG] = clock;
    store(SCANNER, LINK, YOUNG);
    store(SCANNER, LINK, YOUNG + MARKED);
    store(SCANNER, SOURCE, 0);
    drained(SCANNER);
    time = clock;
    if
    :: own_fence()
    :: tick = fenced_tick
    fi;
    look();
    d_step { judge(OLD); judge(YOUNG); tick = 0; begin = 0; end = 0; hazard = 0 }

    (stalled || reader_done) && drained(READER);
    atomic { clock++; born[LATE] = clock; time = clock }
    own_fence();
    look();
    d_step { judge(OLD); judge(YOUNG); judge(LATE) }
    assert(released[LATE] && (stalled || released[OLD] && released[YOUNG]))
}

init {
    byte tick;
    atomic { memory[SOURCE] = OLD; born[OLD] = clock; fence_start(); run reader(); run writer() }
    d_step { clock++; tick = clock }
#ifndef WITHOUT_FINISHED_FENCE
    state == SYMMETRIC || drained(READER);
#endif
    fenced_tick = tick
}
