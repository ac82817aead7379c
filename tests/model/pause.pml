/* The pause of full mode. One pointer to one block moves between a global and three threads, which
 * exit at any time. One enters and leaves blocking calls, and creates another. The third frees the
 * block, stamps it and sweeps it, and may be stopped between any two of those steps. The collector
 * may give a pause up, and a signal may arrive long after its pause.
 *
 * Every access is sequentially consistent: an answer, a claim and the resumption are each a release
 * that the other side acquires.
 *
 * Safety: no thread uses the block after its release. Final release: every thread is resumed, and
 * two pauses after the last pointer has gone the block has been released.
 *
 * Mirrors hp_pause_stand_still, hold_records, stop_the_world, collect, resume_the_world,
 * hp_park_hold, hp_discovery_is_everyone and hp_list_stamp. */
#define CHILD 0
#define CREATOR 1
#define OWNER 2
#define PAUSES 2

mtype = { VACANT, RUNNING, PARKED, CLAIMED, GONE, LIVE, FREED, PINNED, RELEASED };
mtype life[OWNER + 1] = RUNNING;
bool holds[OWNER + 1], in_global = true;

byte pause;                /* the number of the one that is on, or 0 */
bool signalled[OWNER + 1];
byte answered[OWNER + 1];  /* the pause for which a thread waits in its handler */
byte counter = 1, passed;

mtype mark = LIVE;
byte stamp;                /* 0 while the block has none */
bool is_judged;            /* the owner has seen that its stamp has passed */

#ifdef WITHOUT_NUMBERED_ANSWERS
#define has_answered(thread) (answered[thread] != 0)
#else
#define has_answered(thread) (answered[thread] == pause)
#endif

#ifdef WITHOUT_WHOLE_ROUND
#define has_passed (stamp && stamp <= passed)
#else
#define has_passed (stamp && stamp < passed)
#endif

#ifdef WITHOUT_MARK_BEFORE_STAMP
#define may_stamp (!stamp && mark != RELEASED)
#else
#define may_stamp (!stamp && (mark == FREED || mark == PINNED))
#endif

/* A pin is used up, and the block needs a fresh stamp. That is one round less than a new block's,
 * which makes no difference here: a pause is two. */
inline sweep() {
    is_judged = false;
#ifndef WITHOUT_FRESH_STAMP
    stamp = 0;
#endif
    mark = (mark == PINNED -> FREED : RELEASED)
}

inline handle_signal() {
    d_step { signalled[me]; signalled[me] = false; answered[me] = pause };
#ifdef WITHOUT_WAITING_IN_HANDLER
    true
#else
    d_step { !answered[me] || answered[me] != pause; answered[me] = 0 }
#endif
}

inline block_in_call() {
    d_step { me == CREATOR; life[me] = PARKED };
    d_step {
#ifndef WITHOUT_CLAIM
        life[me] == PARKED;
#endif
        life[me] = RUNNING
    }
}

inline exit() {
    life[me] = GONE;
    holds[me] = false;
    signalled[me] = false
}

proctype thread(byte me) {
end:
    life[me] != VACANT;
    do
    :: atomic { exit(); break }
    :: d_step { in_global; in_global = false; holds[me] = true }
    :: d_step { holds[me]; assert(mark != RELEASED); holds[me] = false; in_global = true }
    :: handle_signal()
    :: block_in_call()
    :: d_step {
            me == CREATOR && life[CHILD] == VACANT;
            life[CHILD] = RUNNING;
            holds[CHILD] = holds[me];
            holds[me] = false
        }
    :: d_step { me == OWNER && mark == LIVE; mark = FREED }
    :: d_step { me == OWNER && may_stamp; stamp = counter }
    :: d_step { me == OWNER && mark != LIVE && mark != RELEASED && has_passed; is_judged = true }
    :: d_step { me == OWNER && is_judged; sweep() }
    od
}

#define exists(thread) (life[thread] != VACANT && life[thread] != GONE)

/* Counts a thread that stands still, and otherwise asks it to. */
inline look() {
    if
    :: life[at] == PARKED || life[at] == CLAIMED -> life[at] = CLAIMED; still++
    :: life[at] == RUNNING && has_answered(at) -> still++
    :: life[at] == RUNNING && !has_answered(at) -> signalled[at] = true; all = false
    :: else
    fi
}

/* A pass that meets no running thread is not enough: one that it met may first have created another
 * in a place that the pass had gone by. */
#ifdef WITHOUT_THREAD_COUNT
#define is_everyone all
#else
#define is_everyone (all && still == exists(CHILD) + exists(CREATOR) + exists(OWNER))
#endif

inline begin_pass() {
    at = 0;
    still = 0;
    all = true
}

inline pin_if(found) {
    mark = (found && mark == FREED -> PINNED : mark)
}

inline resume() {
    pause = 0;
    for (at : CHILD .. OWNER) {
        life[at] = (life[at] == CLAIMED -> PARKED : life[at])
    }
    begin_pass()
}

/* Each place is read at a moment of its own. */
inline collect() {
#ifndef WITHOUT_ADVANCE_WHILE_STOPPED
    counter++;
#endif
#ifndef WITHOUT_GLOBALS
    pin_if(in_global);
#endif
    do
    :: d_step { at <= OWNER; pin_if(holds[at]); at++ }
    :: at > OWNER -> break
    od;
#ifdef WITHOUT_ADVANCE_WHILE_STOPPED
    atomic { resume() };
    counter++;
#endif
    passed = counter
}

active proctype collector() {
    byte at, still, number;
    bool all = true;
    atomic {
        life[CHILD] = VACANT;
        run thread(CHILD);
        run thread(CREATOR);
        run thread(OWNER)
    }
    do
    :: d_step { number < PAUSES; number++; pause = number };
        do
        :: d_step { at <= OWNER; look(); at++ }
        :: d_step { at > OWNER && is_everyone; begin_pass() }; collect(); break
        :: d_step { at > OWNER && !is_everyone; begin_pass() }
        :: d_step { at > OWNER && !is_everyone; begin_pass() };
#ifdef WITHOUT_PASSING_NOTHING
            collect();
#endif
            break
        od;
        atomic { resume() }
    :: number == PAUSES -> break
    od;

    /* With no thread left, the collector adopts the block, and a pause is one step. */
    atomic {
        life[CHILD] != RUNNING && life[CREATOR] == GONE && life[OWNER] == GONE;
        for (at : 1 .. 2) {
            stamp = (may_stamp -> counter : stamp);
            counter++;
            passed = counter;
            if
            :: mark != RELEASED && has_passed -> sweep()
            :: else
            fi
        }
        assert(mark == LIVE || mark == RELEASED)
    }
}
