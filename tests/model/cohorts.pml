/* Cohorts. A scan and hp_cohort_destroy race for two members; the callback of the first retires the
 * second. Every shared access is under the lock or a compare-and-swap, so there are no store buffers.
 *
 * Safety: each callback runs once, and has returned before hp_cohort_destroy does; nobody touches a
 * member or the cohort after it is freed. Final release: every member is freed.
 *
 * Mirrors hp_cohort_add, sweep, take_member and hp_cohort_finish. */
mtype = { UNUSED, PENDING, RUNNING, TAKEN, FREED };
mtype member[2] = UNUSED;
bool linked[2], locked, destroyed;
byte calls[2];

inline lock() {
    atomic { !locked -> assert(!destroyed); locked = true }
}

inline retire(which) {
    lock();
    d_step { member[which] = PENDING; linked[which] = true }
    locked = false
}

inline call_back(which) {
    if
    :: which == 0 -> retire(1)
    :: else
    fi;
    d_step { calls[which]++; assert(calls[which] == 1 && !destroyed) }
}

inline claim(which, to) {
#ifdef WITHOUT_CLAIM
    won = member[which] == PENDING;
    member[which] = (won -> to : member[which])
#else
    d_step { won = member[which] == PENDING; member[which] = (won -> to : member[which]) }
#endif
}

proctype scan() {
    byte i;
    bool won;
    for (i : 0 .. 1) {
        member[i] != UNUSED;
        claim(i, RUNNING);
        if
        :: won ->
#ifdef WITHOUT_STAYING_LINKED
            lock(); linked[i] = false; locked = false;
            call_back(i)
#else
            call_back(i);
            lock(); linked[i] = false; locked = false
#endif
        :: else
        fi;
        member[i] = FREED
    }
}

proctype destroy() {
    byte i;
    bool won;
    do
    :: lock();
        won = false;
        if
        :: !linked[0] && !linked[1] -> locked = false; break
        :: linked[0] -> i = 0
        :: linked[1] -> i = 1
        fi;
#ifndef WITHOUT_COPY
        assert(member[i] != FREED);
#endif
        claim(i, TAKEN);
#ifdef WITHOUT_COPY
        assert(member[i] != FREED);
#endif
        linked[i] = linked[i] && !won;
        locked = false;
        if
        :: won -> call_back(i)
        :: else
        fi
    od;
    atomic { destroyed = true; assert(calls[0] == 1 && calls[1] == 1) }
}

init {
    retire(0);
    atomic { run scan(); run destroy() }
    _nr_pr == 1;
    assert(member[0] == FREED && member[1] == FREED)
}
