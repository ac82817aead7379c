/* Shared memory with a store buffer for each thread, for the models to include. A store may pass
 * later loads and nothing else: x86-64, or release stores with acquire loads. A model defines
 * THREADS and CELLS first, and uses memory[] directly only where that hides no reordering. */
#define DEPTH 4

typedef Buffer {
    byte cell[DEPTH];
    byte value[DEPTH];
    byte count
};

byte memory[CELLS];
Buffer buffer[THREADS];
hidden byte entry;

inline commit_oldest(thread) {
    memory[buffer[thread].cell[0]] = buffer[thread].value[0];
    buffer[thread].count--;
    for (entry : 0 .. DEPTH - 2) {
        buffer[thread].cell[entry] = buffer[thread].cell[entry + 1];
        buffer[thread].value[entry] = buffer[thread].value[entry + 1]
    }
    buffer[thread].cell[DEPTH - 1] = 0;
    buffer[thread].value[DEPTH - 1] = 0
}

inline store(thread, to, what) {
    d_step {
        buffer[thread].count < DEPTH;
        buffer[thread].cell[buffer[thread].count] = to;
        buffer[thread].value[buffer[thread].count] = what;
        buffer[thread].count++
    }
}

inline load(thread, from, result) {
    d_step {
        result = memory[from];
        for (entry : 0 .. DEPTH - 1) {
            if
            :: entry < buffer[thread].count && buffer[thread].cell[entry] == from ->
                result = buffer[thread].value[entry]
            :: else
            fi
        }
        skip
    }
}

/* Run by the thread, this is a real fence. Run by another, it is that thread's part of
 * membarrier(), or the sight of it off its processor. */
#define drained(thread) (buffer[thread].count == 0)

/* The same as one step, for a locked instruction. */
inline drain(thread) {
    do
    :: drained(thread) -> break
    :: else -> commit_oldest(thread)
    od;
    skip
}

/* Stores reach memory at any time. */
active [THREADS] proctype cache() {
end:
    do
    :: d_step { buffer[_pid].count > 0; commit_oldest(_pid) }
    od
}
