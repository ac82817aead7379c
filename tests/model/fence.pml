/* The asymmetric fence between one reader and one scanner, for the models to include. membarrier()
 * may be denied from the start, or begin to fail at any call.
 *
 * Mirrors hp_abi_fence_light, hp_fence_start, hp_fence_full, hp_fence_heavy, finish_switch and
 * has_drained. Only the reader stores while it races, so the flags are plain variables. */
#define READER 0
#define SCANNER 1

mtype = { ASYMMETRIC, SETTING_FLAGS, DRAINING, SYMMETRIC };
mtype state = ASYMMETRIC;
bool slow, fenced;

inline fence_start() {
    if
    :: skip
    :: state = SYMMETRIC; slow = true
    fi
}

inline fence_full() {
    acknowledge = state == DRAINING;
#ifndef WITHOUT_READER_FENCE
    drained(READER);
#endif
    d_step { fenced = fenced || acknowledge; acknowledge = false }
}

/* A store that later loads must not pass, as far as a scan can tell. */
inline publish(where, value_) {
#ifdef WITHOUT_FLAG_AFTER_STORE
    was_slow = slow;
    store(READER, where, value_);
#else
    store(READER, where, value_);
    was_slow = slow;
#endif
    if
    :: was_slow -> fence_full()
    :: else
    fi
}

inline finish_switch() {
    state = SETTING_FLAGS;
    slow = true;
    state = DRAINING;
#ifndef WITHOUT_DRAIN_AT_SWITCH
    fenced || drained(READER);
#endif
    state = SYMMETRIC
}

inline fence_heavy() {
#ifndef WITHOUT_HEAVY_FENCE
    drained(SCANNER);
    if
    :: state == ASYMMETRIC -> drained(READER)
    :: state == ASYMMETRIC -> finish_switch()
    :: else
    fi
#else
    skip
#endif
}
