/* The rounds of automatic hazards. Threads take blocks off a queue and free them later. A reader
 * has stayed behind, and walks on through them to the last, which the driver has freed. A thread
 * may answer between any two of its steps, as it does for a signal, and it exits when it is done.
 *
 *   BEHIND     two threads each hold a block between the reader and the freed one
 *   PARKING    one does, and it and the reader enter and leave blocking calls at any time
 *   STARTING   one does, and passes it to a new thread as that thread's argument
 *   RUN        one unlinks two blocks at once, and holds neither until it frees them in turn
 *   STILL      with one of those: the reader moves last, which finds a counterexample sooner
 *
 * Safety: the reader is never inside a released block. Final release: every round closes, and four
 * rounds after the last exit every freed block has been released.
 *
 * Mirrors is_due, answer, hp_round_open, hp_round_close, hp_round_visit, hp_round_visit_absent,
 * collect, is_done, park, unpark, prepare, call_routine, hp_thread_reap, hp_list_stamp, judge,
 * hp_mark_take and sweep. */
#define READER 0
#define TAKER 1
#define OTHER 2 /* the second taker, or the new thread */
#define DRIVER 3
#define THREADS 4

#if defined BEHIND || defined RUN
#define LAST 4
#else
#define LAST 3
#endif

#ifdef PARKING
#define may_park true
#else
#define may_park false
#endif

#define HEAD 0
#define ARGUMENT 1
#define ANSWERED(thread) (2 + thread)
#define STACK(thread) (5 + thread)
#define MARK(block) (7 + block)
#define HELD(round, block) (11 + (round) % 2 * LAST + block)
#define CELLS 20
#include "memory.pml"
#include "trace.pml"

/* The last block is freed before, in or after the first round that opens. */
#define LATEST_STAMP 2

/* These change only by sequentially consistent operations. */
mtype = { VACANT, RUNNING, GONE, ACTIVE, PARKED, VISITED };
mtype life[DRIVER] = VACANT;
mtype stance[DRIVER] = ACTIVE;
byte opened = 1, closed = 1, passed;
/* What is_due tells each thread, which sees its own answer at once. */
bool due[DRIVER];

#ifdef WITHOUT_RELEASE
#define publish_answer memory[ANSWERED(me)] = round
#else
#define publish_answer store(me, ANSWERED(me), round)
#endif

inline answer() {
    atomic { due[me] -> due[me] = false; begin_trace(me, held) }
    end_trace(me, publish_answer)
}

inline block_in_call() {
    d_step {
        may_park;
#ifndef WITHOUT_SPILL
        memory[STACK(me)] = held;
#endif
        drain(me);
        stance[me] = PARKED
    }
    d_step {
#ifndef WITHOUT_WAITING_FOR_VISITOR
        stance[me] == PARKED;
#endif
        stance[me] = ACTIVE;
        memory[STACK(me)] = NONE
    }
}

/* What may happen to a thread between two of its steps. */
inline meanwhile() {
    if
    :: answer()
    :: block_in_call()
    fi
}

/* Runs `step` once its first statement can run. */
#define then(step) do :: meanwhile() :: atomic { step; break } od

inline take(block) {
    then(drained(me) && memory[HEAD] == block -> held = block; memory[HEAD] = next(block))
}

inline free_held() {
    then(store(me, MARK(held), FREED); held = NONE)
}

inline exit() {
    then(drained(me) -> life[me] = GONE; due[me] = false)
}

proctype reader(byte me) {
    byte held, at, round, nearest;
#ifdef STILL
    held = FIRST;
    then(memory[MARK(LAST)] == RELEASED || closed > LATEST_STAMP);
#else
    if
    :: held = FIRST
    :: true -> then(held = memory[HEAD])
    fi;
#endif
    do
    :: d_step { held != NONE; assert(memory[MARK(held)] != RELEASED); held = next(held) }
    :: meanwhile()
    :: held == NONE -> break
    od;
    exit()
}

proctype child(byte me) {
    byte held, at, round, nearest;
#ifdef WITHOUT_ONE_HOLDER
    then(memory[ARGUMENT] != NONE);
#else
    atomic { life[me] = RUNNING; due[me] = opened != closed };
#endif
    atomic { held = memory[ARGUMENT]; memory[ARGUMENT] = NONE };
    free_held();
    exit()
}

inline create() {
    then(drained(me) -> memory[ARGUMENT] = held);
#ifdef WITHOUT_ONE_HOLDER
    /* Outside the guarantee: the block passes to a thread that is running already. */
    then(memory[ARGUMENT] == NONE -> held = NONE)
#else
#ifndef WITHOUT_CREATORS_ANSWER
    if
    :: answer()
    :: !due[me]
    fi;
#endif
    atomic { run child(OTHER); held = NONE }
#endif
}

proctype taker(byte me) {
    byte held, at, round, nearest;
#if defined RUN
    then(drained(me) -> memory[HEAD] = LAST);
    then(held = FIRST + 1);
    then(store(me, MARK(held), FREED); held++);
    free_held();
#elif defined STARTING
    take(FIRST + me);
    create();
#else
    take(FIRST + me);
    free_held();
#endif
    exit()
}

#define has_answered (memory[ANSWERED(cursor)] == opened)
#define has_begun(thread) (life[thread] != VACANT)

inline open_round() {
    opened++;
    for (cursor : READER .. OTHER) {
        due[cursor] = life[cursor] == RUNNING
    }
    cursor = OTHER
}

/* It also forgets what can no longer be read, so that states merge. */
inline close_round() {
    drain(DRIVER);
#ifdef WITHOUT_SECOND_ROUND
    passed = opened;
#else
    passed = opened - 1;
#endif
    closed = opened;
    for (at : READER .. OTHER) {
        due[at] = false;
        memory[ANSWERED(at)] = 0
    }
    for (at : FIRST .. LAST) {
        memory[HELD(opened - 1, at)] = 0
    }
    at = NONE
}

inline end_visit() {
    d_step {
        drain(DRIVER);
        due[cursor] = false;
        stance[cursor] = (stance[cursor] == VISITED -> PARKED : stance[cursor]);
        cursor--
    }
}

#ifdef WITHOUT_ARGUMENT
#define leavings NONE
#else
#define leavings (cursor == OTHER -> memory[ARGUMENT] : NONE)
#endif

#ifdef WITHOUT_SECOND_LOOK
#define end_absent_visit cursor--
#else
#define end_absent_visit cursor = cursor - !has_begun(cursor)
#endif

/* A pin is used up, and the block starts afresh. */
inline sweep(block) {
    if
    :: memory[MARK(block)] == FREED -> memory[MARK(block)] = RELEASED; stamp[block] = 0
    :: else ->
#ifndef WITHOUT_USING_UP_PINS
        memory[MARK(block)] = FREED;
#endif
#ifndef WITHOUT_FRESH_STAMP
        stamp[block] = opened - 1
#endif
    fi
}

#ifdef WITHOUT_WHOLE_ROUNDS
#define now closed
#else
#define now opened
#endif
#define may_sweep(block) (stamp[block] && stamp[block] < passed)
#define may_open (opened == closed && opened < (first_stamp -> first_stamp + 2 : LATEST_STAMP))

/* It also frees the last block, scans, and in the end adopts the others' lists. */
proctype driver() {
    byte at, round, nearest, first_stamp, stamp[LAST + 1];
    short cursor = -1;
    do
    :: d_step {
            memory[HEAD] == LAST;
            memory[HEAD] = NONE;
            memory[MARK(LAST)] = FREED;
            stamp[LAST] = now;
            first_stamp = opened
        }
    :: d_step { may_sweep(LAST); sweep(LAST); skip }
#ifdef WITHOUT_FIXED_LINKS
    :: d_step { opened != closed; link_to_last = (link_to_last == FIRST -> LAST - 1 : FIRST) }
#endif
    :: d_step { may_open; open_round() }
    :: d_step { cursor >= 0 && has_begun(cursor) && has_answered; cursor-- }
    :: d_step {
            cursor >= 0 && stance[cursor] == PARKED && !has_answered;
            stance[cursor] = VISITED
        }
        begin_trace(DRIVER, memory[STACK(cursor)]);
        end_trace(DRIVER, end_visit())
#ifndef WITHOUT_REAPING
    :: d_step { cursor >= 0 && life[cursor] == GONE; life[cursor] = VACANT }
#endif
    :: cursor >= 0 && !has_begun(cursor) ->
        begin_trace(DRIVER, leavings);
        end_trace(DRIVER, end_absent_visit)
    :: d_step { cursor < 0 && opened != closed; close_round() }
    :: timeout -> break
    od;

    /* Nothing else can move. With no thread left, a round closes as soon as it opens. */
    atomic {
        assert(opened == closed && life[READER] != RUNNING && life[TAKER] != RUNNING);
        for (at : FIRST + 1 .. LAST - 1) {
            stamp[at] = opened
        }
        for (cursor : 1 .. 4) {
            opened++;
            passed = opened - 1;
            for (at : FIRST + 1 .. LAST) {
                if
                :: may_sweep(at) -> sweep(at)
                :: else
                fi
            }
        }
        for (at : FIRST + 1 .. LAST) {
            assert(memory[MARK(at)] == RELEASED)
        }
    }
}

init {
    atomic {
        memory[HEAD] = FIRST + 1;
        life[READER] = RUNNING;
        life[TAKER] = RUNNING;
        run driver();
        run reader(READER);
        run taker(TAKER);
#ifdef BEHIND
        life[OTHER] = RUNNING;
        run taker(OTHER)
#endif
#ifdef WITHOUT_ONE_HOLDER
        life[OTHER] = RUNNING;
        run child(OTHER)
#endif
    }
}
