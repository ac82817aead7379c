/* Read sections in auto mode, where rounds read the slots and no fence is used. A reader hands a
 * block from a section to a slot, and answers a round at any step. A writer unlinks the block, and
 * then drives the rounds and scans.
 *
 * Safety: the reader is never inside a released block. Final release: within four rounds after the
 * reader has finished, the block is released.
 *
 * Mirrors hp_abi_read_lock, hp_abi_read_unlock, hp_set, hp_roots_add_hazards, answer,
 * hp_round_close, hp_sections_oldest, take_a_look and judge. */
#define THREADS 1
#define READER 0
#define SOURCE 0
#define SECTION 1
#define SLOT 2
#define ANSWERED 3
#define PIN 4
#define CELLS 5
#include "memory.pml"

#define OLD 1
#define NEW 2
#define BUSY_ROUNDS 5 /* while the reader runs */

byte opened;
bool released, reader_done;

/* In a signal handler, or in a free. */
inline answer() {
    load(READER, ANSWERED, word);
    round = opened;
    if
    :: word < round ->
        load(READER, SLOT, word);
        if
#ifndef WITHOUT_SLOTS
        :: word == OLD -> atomic { drain(READER); memory[PIN] = true }
#endif
        :: else
        fi;
        store(READER, ANSWERED, round)
    :: else
    fi
}

inline linger() {
    do
    :: answer()
    :: break
    od
}

proctype reader() {
    byte block, word, round;
    linger();
    store(READER, SECTION, opened + 1);
    load(READER, SOURCE, block);
    linger();
    assert(!(block == OLD && released));
    store(READER, SLOT, block);
    linger();
    store(READER, SECTION, 0);
    linger();
    assert(!(block == OLD && released));
    store(READER, SLOT, 0);
    drained(READER) -> reader_done = true
}

proctype writer() {
    byte stamp, oldest, at_close, idle_rounds;
    memory[SOURCE] = NEW;
    do
    :: !released && (reader_done || opened < BUSY_ROUNDS) ->
        assert(idle_rounds < 4);
        idle_rounds = idle_rounds + reader_done;
        opened++;
        memory[ANSWERED] == opened || reader_done;
        oldest = at_close;
        at_close = memory[SECTION];
#ifdef WITHOUT_ROUND_AFTER_SECTION
        oldest = at_close;
#endif
        if
        :: opened < stamp + 2 || oldest == 1
        :: else ->
            if
            :: memory[PIN] -> memory[PIN] = false; stamp = opened - 1
            :: else -> released = true
            fi
        fi
    :: released -> break
    od
}

init {
    atomic { memory[SOURCE] = OLD; run reader(); run writer() }
}
