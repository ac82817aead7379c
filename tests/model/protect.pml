/* Protect against scan. A reader protects a block and moves it between two slots, with and against
 * the order in which scans read them. A scanner replaces the block, retires it and scans. Another
 * scan ticks the clock at any moment.
 *
 * Safety: the reader is never inside a released block. Final release: the first scan after the
 * reader has finished releases the block.
 *
 * Mirrors hp_abi_protect, hp_abi_attempt, hp_abi_set_slot, hp_abi_must_report, hp_abi_report,
 * hp_hazards_report, hp_hazards_collect and look. Guards behave as slots do. */
#define THREADS 2
#define SOURCE 0
#define SLOT(i) (1 + i)
#define COPY(i) (3 + i)
#define REPORTED 5
#define CELLS 6
#include "memory.pml"
#include "fence.pml"

#define OLD 1
#define NEW 2

byte clock = 2;
bool released, reader_done;

#define use(block) assert(!(block == OLD && released))

inline protect(slot) {
    load(READER, SOURCE, block);
    do
    :: publish(SLOT(slot), block);
#ifdef WITHOUT_SECOND_LOAD
        break
#else
        load(READER, SOURCE, word);
        if
        :: word == block -> break
        :: else -> block = word
        fi
#endif
    od
}

inline report() {
    now = clock;
    load(READER, REPORTED, word);
    if
    :: now != word ->
        load(READER, SLOT(0), word);
        store(READER, COPY(0), word);
        load(READER, SLOT(1), word);
        store(READER, COPY(1), word);
        store(READER, REPORTED, now)
    :: else
    fi
}

inline move(old_slot, new_slot) {
    publish(SLOT(new_slot), block);
#ifndef WITHOUT_REPORT
    load(READER, REPORTED, word);
    if
    :: was_slow || clock != word -> fence_full(); report()
    :: else
    fi;
#endif
    store(READER, SLOT(old_slot), 0);
    d_step { use(block); word = 0; now = 0 }
}

proctype reader() {
    byte block, word, now;
    bool was_slow, acknowledge;
    protect(1);
    use(block);
    move(1, 0);
    move(0, 1);
    move(1, 0);
    store(READER, SLOT(0), 0);
    reader_done = true
}

#define visit(cell) found = found || memory[cell] == OLD

inline scan() {
    d_step { clock++; tick = clock; found = false }
    fence_heavy();
    after = memory[REPORTED];
    do
    :: before = after;
        if
        :: before >= tick -> visit(COPY(0)); visit(COPY(1))
        :: else
        fi;
        visit(SLOT(0));
        visit(SLOT(1));
#ifndef WITHOUT_SECOND_LOOK
        after = memory[REPORTED];
#endif
        if
        :: after == before -> break
        :: else
        fi
    od;
    atomic { released = released || !found; tick = 0; before = 0; after = 0 }
}

proctype scanner() {
    byte tick, before, after;
    bool found;
    store(SCANNER, SOURCE, NEW);
    drained(SCANNER); /* hp_list_stamp */
    scan();
    if
    :: scan()
    :: skip
    fi;
    reader_done;
    /* A real fence here promises nothing of the reader's last store; time does. */
    drained(READER);
    scan();
    assert(released)
}

init {
    atomic { memory[SOURCE] = OLD; fence_start(); run reader(); run scanner() }
    clock++
}
