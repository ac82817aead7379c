/* Read sections. A reader runs a section with another nested in it, then hands a block from a
 * section to a slot. A scanner replaces the block, and either retires it or waits for readers.
 * Another scan ticks the clock at any moment.
 *
 * Safety: the reader is never inside a released block. Final release: hp_synchronize returns, and
 * the first scan after the reader has finished releases the block.
 *
 * Mirrors hp_abi_read_lock, hp_abi_read_unlock, hp_abi_protect_wait_free, hp_list_stamp,
 * take_a_look, judge, hp_sections_oldest and hp_wait_for_readers. */
#define THREADS 2
#define SOURCE 0
#define SECTION 1
#define SLOT 2
#define CELLS 3
#include "memory.pml"
#include "fence.pml"

#define OLD 1
#define NEW 2

byte clock = 2;
bool released, synchronized, reader_done;

inline read_lock() {
    load(READER, SECTION, word);
    if
#ifndef WITHOUT_NESTING
    :: word -> nested++
#endif
    :: else -> word = clock; publish(SECTION, word)
    fi
}

inline read_unlock() {
    if
    :: nested -> nested--
    :: else -> store(READER, SECTION, 0)
    fi
}

proctype reader() {
    byte block, word, nested;
    bool was_slow, acknowledge;
    read_lock();
    load(READER, SOURCE, block);
    read_lock();
    read_unlock();
    assert(!(block == OLD && (released || synchronized)));
    read_unlock();

    read_lock();
    load(READER, SOURCE, block);
    store(READER, SLOT, block);
    read_unlock();
    assert(!(block == OLD && released));
    store(READER, SLOT, 0);
    reader_done = true
}

inline scan() {
    clock++;
    fence_heavy();
#ifdef WITHOUT_SECTIONS_FIRST
    hazard = memory[SLOT];
    oldest = memory[SECTION];
#else
    oldest = memory[SECTION];
    hazard = memory[SLOT];
#endif
    released = released || !(hazard == OLD || oldest && time >= oldest)
}

proctype scanner() {
    byte time, oldest, hazard;
    store(SCANNER, SOURCE, NEW);
    if
    :: true ->
#ifndef WITHOUT_STAMP_FENCE
        drained(SCANNER);
#endif
        time = clock;
        scan();
        scan();
        reader_done && drained(READER);
        scan();
        assert(released)
    :: drained(SCANNER) -> /* the tick is a locked instruction */
        d_step { clock++; time = clock }
        fence_heavy();
        !memory[SECTION] || memory[SECTION] >= time;
        synchronized = true
    fi
}

init {
    atomic { memory[SOURCE] = OLD; fence_start(); run reader(); run scanner() }
    clock++
}
