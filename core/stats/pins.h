/* Which pending blocks a thread holds back, and through what. Safe in a signal handler. */
#ifndef HP_PINS_H
#define HP_PINS_H

#include "reclaim/thread.h"
#include "report.h"

/* From HP_VIA_HAZARD on, the number of a slot or guard is added. */
enum hp_via {
    HP_VIA_STACK,
    HP_VIA_REGISTER,
    HP_VIA_TLS,
    HP_VIA_RANGE,
    HP_VIA_ARGUMENT,
    HP_VIA_SECTION,
    HP_VIA_HAZARD,
};

struct hp_pin {
    uintptr_t address;
    size_t blocks;
    uint32_t via;
};

struct hp_pins {
    size_t total;
    struct hp_pin top[HP_SLOTS]; /* those that hold the most */
};

void hp_pins_add(struct hp_pins *pins, struct hp_pin pin);
/* Adds a pin for each block that a hazard of the thread names, and that `is_pending`. */
void hp_pins_add_hazards(struct hp_pins *pins, const struct hp_thread *thread,
                         bool (*is_pending)(uintptr_t address));
/* Adds what the thread's hazards hold of hp_retire's blocks, and what its read section holds. */
void hp_pins_add_explicit(struct hp_pins *pins, const struct hp_thread *thread);
void hp_pins_report(struct hp_report *report, const struct hp_pins *pins);

#endif
